"""Which rows follow one another in time. See "Time axes" in docs/input.md."""

from qdep._input.time_axis.time_gaps import describe_disorder, describe_gaps
from qdep._input.time_axis.time_labels import (
    or_row_numbers,
    part_of,
    times_along,
    times_beside,
    times_of,
)
from qdep._input.time_axis.time_orders import of_dims, of_index

__all__ = [
    "describe_disorder",
    "describe_gaps",
    "of_dims",
    "of_index",
    "or_row_numbers",
    "part_of",
    "times_along",
    "times_beside",
    "times_of",
]
