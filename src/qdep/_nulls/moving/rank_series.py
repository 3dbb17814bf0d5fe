"""Columns as series of mid-ranks, on which their memory is measured.

A batch of `series` has the shape (columns, rows). Each holds a column's centred mid-ranks in time
order, with its gaps closed: the first `counts[k]` entries are values, and zeros fill the rest.
"""

from collections.abc import Callable

import numpy as np

from qdep._statistics.ranking import Ranked
from qdep._tools.types import Floats, Ints

# A batch of series takes about a megabyte, unless a single column is longer than that.
_VALUES_PER_BATCH = 2**17

TINY_VARIANCE = 1e-300
"""Stands in for a constant series' sum of squares, so that its correlations are 0 and not NaN."""


def measure_each(
    measure: Callable[[Floats, Ints], Floats], columns: Ranked, indices: Ints, order: Ints
) -> Floats:
    """Apply ``measure(series, counts)`` to the columns `indices`, with their rows in `order`.

    The first axis of the result runs over `indices`.
    """
    batch_count = 1 + indices.size * columns.rows // _VALUES_PER_BATCH
    batch_count = min(batch_count, max(indices.size, 1))
    measured = [
        measure(columns.mid_rank_series(batch, order), columns.counts[batch])
        for batch in np.array_split(indices, batch_count)
    ]
    return np.concatenate(measured)


def distances_from_middle(series: Floats, counts: Ints) -> Floats:
    """Return each value's distance from the middle rank, as centred series.

    These have memory where calm and wild stretches alternate, as in stock returns, even if the
    ranks themselves have none.
    """
    distances = abs(series)
    means = distances.sum(axis=1) / np.maximum(counts, 1)
    distances -= means[:, None]
    distances *= np.arange(series.shape[1]) < counts[:, None]  # Put the padding back to 0.
    return distances
