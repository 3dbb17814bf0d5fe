"""Which rows follow one another in time. See "Time axes" in docs/input.md."""

from qdep._input.time_axis.table_rows import TableRows
from qdep._input.time_axis.time_gaps import describe_gaps
from qdep._input.time_axis.time_labels import or_row_numbers, part_of, times_along, times_of
from qdep._input.time_axis.time_orders import orders_of_dims, orders_of_index

__all__ = [
    "TableRows",
    "describe_gaps",
    "or_row_numbers",
    "orders_of_dims",
    "orders_of_index",
    "part_of",
    "times_along",
    "times_of",
]
