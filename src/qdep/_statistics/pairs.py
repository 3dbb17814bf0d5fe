"""Between the entries of a matrix and its distinct pairs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels.pair_list import list_pairs
from qdep._tools.types import Bools, Ints

MAX_ENTRIES = 10**8


def count_pairs(rows: Ints, columns: Ints, symmetric: bool) -> int:
    both = np.intersect1d(rows, columns).size
    return rows.size * columns.size - both - (both * (both - 1) // 2 if symmetric else 0)


class Pairs(NamedTuple):
    """`members` lists the pairs of variables. `places` holds each entry's pair, or, for a variable
    against itself, ``-1 - variable``."""

    members: Ints
    places: Ints
    rows: Ints

    @classmethod
    def of(cls, rows: Ints, columns: Ints, symmetric: bool) -> "Pairs":
        row_of, column_of = np.full((2, max(rows.max(), columns.max()) + 1), -1, np.int64)
        if symmetric:
            row_of[rows], column_of[columns] = np.arange(rows.size), np.arange(columns.size)
        members = np.empty((count_pairs(rows, columns, symmetric), 2), np.int32)
        places = np.empty((rows.size, columns.size), np.int64)
        list_pairs(
            np.array(rows, np.int64),
            np.array(columns, np.int64),
            row_of,
            column_of,
            places,
            members,
        )
        return cls(members, places, rows)

    def spread(self, of_pairs: NDArray[Any], of_variables: NDArray[Any]) -> NDArray[Any]:
        """Matrices from values along the last axis: of each pair, and of each variable alone."""
        table = np.concatenate([of_pairs, of_variables[..., ::-1]], axis=-1)
        return np.take(table, self.places, axis=-1, mode="wrap")

    def mirrored(self) -> Bools:
        """The entries whose row is the second variable of their pair."""
        firsts = np.append(self.members[:, 0], -1)
        return (self.places >= 0) & (firsts[np.maximum(self.places, -1)] != self.rows[:, None])

    def collect(self, matrices: NDArray[Any]) -> NDArray[Any]:
        """The value of each pair, from matrices along the last two axes."""
        of_pairs = np.empty((*matrices.shape[:-2], len(self.members)), matrices.dtype)
        tested = self.places >= 0
        of_pairs[..., self.places[tested]] = matrices[..., tested]
        return of_pairs
