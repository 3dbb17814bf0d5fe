"""The distinct pairs of a matrix."""

from qdep._kernels.jit import kernel
from qdep._tools.types import Ints


@kernel
def list_pairs(
    rows: Ints, columns: Ints, row_of: Ints, column_of: Ints, places: Ints, members: Ints
) -> int:
    """Write each pair to `members` once, point every entry of `places` at its pair, and count them.

    An entry mirrors an earlier one where `row_of` and `column_of`, which are −1 for absent
    variables, find its reverse. A variable against itself gets ``-1 - variable``.
    """
    count = 0
    for i in range(rows.size):
        first, mirror_column = rows[i], column_of[rows[i]]
        for j in range(columns.size):
            second = columns[j]
            if first == second:
                places[i, j] = -1 - first
            elif mirror_column >= 0 and 0 <= row_of[second] < i:
                places[i, j] = places[row_of[second], mirror_column]
            else:
                places[i, j], members[count, 0], members[count, 1] = count, first, second
                count += 1
    return count
