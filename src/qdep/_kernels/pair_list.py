"""The distinct pairs of a matrix, in which two entries may be mirror images of one pair."""

from qdep._kernels.jit import kernel
from qdep._tools.types import Ints


@kernel
def list_pairs(
    rows: Ints, columns: Ints, row_of: Ints, column_of: Ints, pair_numbers: Ints, members: Ints
) -> int:
    """List each pair of a matrix once, and return their number.

    `rows` and `columns` hold the variables along the matrix's two sides. `row_of` and `column_of`
    give each variable's index in those, or −1. All are −1 if (x, y) and (y, x) are separate tests.

    `members`, (pairs, 2), receives the variables of each pair. `pair_numbers`, (rows, columns),
    receives each entry's pair, or ``-1 - variable`` for a variable against itself.
    """
    count = 0
    for i in range(rows.size):
        first = rows[i]
        mirror_column = column_of[first]
        for j in range(columns.size):
            second = columns[j]
            if first == second:
                pair_numbers[i, j] = -1 - first
            elif mirror_column >= 0 and 0 <= row_of[second] < i:
                # The reverse of this pair is in an earlier row.
                pair_numbers[i, j] = pair_numbers[row_of[second], mirror_column]
            else:
                pair_numbers[i, j] = count
                members[count, 0] = first
                members[count, 1] = second
                count += 1
    return count
