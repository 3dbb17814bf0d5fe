"""Which distinct pair is tested for each entry of a matrix.

Here `rows` and `columns` are the matrix's: each lists the numbers of some variables, none twice.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels.pair_list import list_pairs
from qdep._tools.types import Bools, Ints

MAX_ENTRIES = 10**8
"""The limit on a matrix that is held in memory. Each field of floats then takes 800 MB."""


def count_pairs(rows: Ints, columns: Ints, symmetric: bool) -> int:
    """Count the pairs to test for a matrix with these variables as its rows and its columns.

    No variable is tested against itself. If the test is `symmetric`, (x, y) serves (y, x) too.
    """
    on_both_sides = np.intersect1d(rows, columns).size
    count = rows.size * columns.size - on_both_sides
    if symmetric:
        count -= on_both_sides * (on_both_sides - 1) // 2
    return count


class Pairs(NamedTuple):
    """The distinct pairs of a matrix, and the entries that each one fills.

    Attributes
    ----------
    members
        The two variables of each pair, shaped (pairs, 2).
    places
        The pair of each entry, shaped as the matrix. For a variable against itself it is
        ``-1 - variable``.
    rows
        The variable of each row of the matrix.
    """

    members: Ints
    places: Ints
    rows: Ints

    @classmethod
    def of(cls, rows: Ints, columns: Ints, symmetric: bool) -> "Pairs":
        """List the pairs of a matrix with these variables as its rows and its columns."""
        # Each variable's row and column, by which the kernel finds the entry (y, x) of (x, y).
        # Where they are −1 it finds none, and lists a new pair.
        variable_count = max(rows.max(), columns.max()) + 1
        row_of = np.full(variable_count, -1, np.int64)
        column_of = np.full(variable_count, -1, np.int64)
        if symmetric:
            row_of[rows] = np.arange(rows.size)
            column_of[columns] = np.arange(columns.size)

        members = np.empty((count_pairs(rows, columns, symmetric), 2), np.int32)
        places = np.empty((rows.size, columns.size), np.int64)
        row_variables = np.array(rows, np.int64)
        column_variables = np.array(columns, np.int64)
        list_pairs(row_variables, column_variables, row_of, column_of, places, members)
        return cls(members, places, rows)

    def spread(self, of_pairs: NDArray[Any], of_variables: NDArray[Any]) -> NDArray[Any]:
        """Build matrices from the values of each pair, and of each variable against itself.

        The pairs and the variables run along the last axis, which becomes the matrix's two axes.
        """
        # With the variables reversed at the end, the place −1 − v finds the variable v.
        values = np.concatenate([of_pairs, of_variables[..., ::-1]], axis=-1)
        return np.take(values, self.places, axis=-1, mode="wrap")

    def collect(self, matrices: NDArray[Any]) -> NDArray[Any]:
        """Return the value of each pair, from matrices on the last two axes. It undoes `spread`."""
        of_pairs = np.empty((*matrices.shape[:-2], len(self.members)), matrices.dtype)
        is_tested = self.places >= 0
        of_pairs[..., self.places[is_tested]] = matrices[..., is_tested]
        return of_pairs

    def mirrored(self) -> Bools:
        """Mark the entries whose row is the second variable of their pair."""
        # Every negative place is raised to −1, which reads a spare entry at the end.
        first_of_pair = np.append(self.members[:, 0], -1)
        row_is_second = first_of_pair[np.maximum(self.places, -1)] != self.rows[:, None]
        return (self.places >= 0) & row_is_second
