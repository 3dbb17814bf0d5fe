"""Naming ranked columns in a message."""

from collections.abc import Callable, Hashable

import numpy as np

from qdep._tools.messages import listing
from qdep._tools.types import Ints

LabelOf = Callable[[int], Hashable]
"""Gives the label of a column's variable. In a map, many columns have the same one."""


def distinct_labels(columns: Ints, label_of: LabelOf) -> list[Hashable]:
    """Return the labels of these columns, each once, in the order of the columns."""
    return list(dict.fromkeys(label_of(int(column)) for column in np.unique(columns)))


def names_of(columns: Ints, label_of: LabelOf) -> str:
    """Return the labels of these columns as text, such as ``'a', 'b'``."""
    return listing(distinct_labels(columns, label_of))
