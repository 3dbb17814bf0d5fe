"""Mid-ranks, which give all the rows of a tie block the middle of the ranks that it covers."""

import numpy as np

from qdep._tools.types import Floats, Ints


def mid_ranks_of_counts(counts: Ints) -> Floats:
    """Return the middle of each tie block, between 0 and n, from the blocks' sizes in order."""
    return np.cumsum(counts) - counts / 2
