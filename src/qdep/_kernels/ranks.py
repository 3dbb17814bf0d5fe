"""From sorted columns to ranks, and from ranks to the samples of column sets.

The kernels share these arrays.

- `codes` and `ranks` are (columns, rows), with −1 where a value is missing.
- `counts` has the number of values that each column has.
- `order` is (columns, rows): the row that has each rank. Entries past a column's count are unset.
- `members` is (column sets, m): the columns that each test takes.
- `strata` has each row's stratum, or −1 if it has none. It is empty if there are no strata.
  With strata, a column's codes and ranks run through one stratum after another.

A row is *usable* for a column set if it has a value in every member and, where there are strata,
another such row shares its stratum. The arrays that follow a kernel's outputs are scratch, each
with a place for every row.
"""

import numpy as np

from qdep._kernels.draws.permutations import shuffle_into
from qdep._kernels.draws.streams import mix, stream
from qdep._kernels.jit import helper, inlined, kernel
from qdep._tools.types import Bools, Floats, Ints

# Which differences between neighbouring values may be rounding error: all the *tiny* ones, and the
# *small* ones that have few digits. The limits are a judgement: wider ones would catch more error,
# and take more real differences for it.
#
# A difference is tiny below this share of the column's largest absolute value. The cap spares real
# steps between huge numbers, such as whole seconds between times.
_TINY_SHARE = 2.0**-30
_TINY_CAP = 2.0**-7
# It is small up to this share of that value, with the limit clipped to this floor and this cap.
_SMALL_SHARE = 2.0**-10
_SMALL_FLOOR = 2.0**-36
_SMALL_CAP = 2.0**-12
# Few digits are at most six significant bits, as in a few steps of a coarser float. These bits of
# a float64, the lowest 47 of the 52 in the fraction, are then zero.
_LOW_DIGITS = 2**47 - 1


@helper
def _may_be_rounding_error(difference: float, scale: float) -> bool:
    """Say whether rounding could explain a difference. `scale` is the column's largest |value|."""
    if difference < min(_TINY_SHARE * scale, _TINY_CAP):
        return True
    is_small = difference <= max(min(_SMALL_SHARE * scale, _SMALL_CAP), _SMALL_FLOOR)
    has_few_digits = (np.float64(difference).view(np.int64) & _LOW_DIGITS) == 0
    return is_small and has_few_digits


@inlined
def _largest_finite_magnitude(values: Floats) -> float:
    largest = 0.0
    for value in values:
        if largest < abs(value) < np.inf:
            largest = abs(value)
    return largest


@inlined
def _rank_in_order(
    sorted_values: Floats, sorter: Ints, codes: Ints, ranks: Ints, order: Ints, starts: Ints
) -> tuple[int, float, float]:
    """Write one column's codes and ranks, with its ties in the order of `sorter`.

    `starts` receives the first rank of each code. Return the number of values, of the pairs of
    rows that are tied, and of the untied pairs between which every step may be rounding error.
    """
    scale = _largest_finite_magnitude(sorted_values)
    count = 0
    code = -1
    previous = np.nan
    tied_pairs = 0.0
    near_pairs = 0.0
    near_start = 0  # The first rank since the last difference too wide for rounding error.
    for i in range(sorted_values.size):
        row = np.uint64(sorter[i])
        value = sorted_values[i]
        if np.isnan(value):
            codes[row] = -1
            ranks[row] = -1
            continue
        if value != previous:
            if not _may_be_rounding_error(value - previous, scale):
                near_start = count
            code += 1
            starts[code] = count
            previous = value
        tied_pairs += count - starts[code]
        near_pairs += starts[code] - near_start
        codes[row] = code
        ranks[row] = count
        order[count] = row
        count += 1
    return count, tied_pairs, near_pairs


@helper
def _break_ties(
    key: int, codes: Ints, starts: Ints, visits: Ints, present: Floats, ranks: Ints, order: Ints
) -> None:
    """Hand out each code's ranks to its rows, which are visited in a random order.

    `starts` has the first rank of each code, and is used up. `visits` is scratch with a place for
    each value. `present` is scratch for the numbers of the rows that have one. It holds floats
    only because the caller lends an array that it no longer needs.
    """
    # The stream depends on the key and on the pattern of the values: see "Ties" in docs/method.md.
    # Rows that miss the value play no part, so that blank rows change nothing.
    state = stream(key, visits.size)
    count = 0
    for row in range(codes.size):
        if codes[row] >= 0:
            # Any offset would serve, but another would break everyone's ties differently.
            state = mix(state + np.uint64(codes[row] + 2))
            present[count] = row
            count += 1

    shuffle_into(state, visits)
    for visit in visits:
        row = int(present[visit])
        rank = starts[codes[row]]
        starts[codes[row]] += 1
        ranks[row] = rank
        order[rank] = row


@kernel
def rank_sorted(
    values: Floats,
    sorter: Ints,
    keys: Ints,
    codes: Ints,
    ranks: Ints,
    order: Ints,
    counts: Ints,
    tie_shares: Floats,
    near_shares: Floats,
    sorted_values: Floats,
    starts: Ints,
) -> None:
    """Write the `codes`, `ranks`, `order` and `counts` of columns, with ties broken at random.

    `values` is (columns, rows), with NaN for missing. `sorter` is its argsort, and is overwritten.
    `keys` has a seed for each column. `tie_shares` receives the chance that two rows of a column
    are tied, and `near_shares` the chance that they differ only by what may be rounding error.
    """
    columns, rows = values.shape
    for column in range(columns):
        # Reading the values has its own loop. Each loop then has one random access, which the
        # processor can overlap.
        for i in range(rows):
            sorted_values[i] = values[column, np.uint64(sorter[column, i])]
        count, tied_pairs, near_pairs = _rank_in_order(
            sorted_values, sorter[column], codes[column], ranks[column], order[column], starts
        )

        all_pairs = max(0.5 * count * (count - 1), 1.0)
        counts[column] = count
        tie_shares[column] = tied_pairs / all_pairs
        near_shares[column] = near_pairs / all_pairs
        if tied_pairs:
            # `sorter` and `sorted_values` are done with, and become scratch.
            visits = sorter[column, :count]
            present = sorted_values
            _break_ties(
                keys[column], codes[column], starts, visits, present, ranks[column], order[column]
            )


@inlined
def _has_no_gaps(counts: Ints, column_set: Ints, rows: int) -> bool:
    """Say whether every column of the set has a value in every row."""
    complete = True
    for column in column_set:
        complete &= counts[column] == rows
    return complete


@helper
def _mark_usable_rows(
    codes_or_ranks: Ints, column_set: Ints, strata: Ints, usable: Bools, stratum_sizes: Ints
) -> None:
    """Write to `usable` which rows a column set can use. `stratum_sizes` is scratch."""
    usable[:] = True
    for column in column_set:
        entries = codes_or_ranks[column]
        for row in range(usable.size):
            usable[row] &= entries[row] >= 0

    # A row whose stratum is −1 has no codes. It is unusable already, and adds nothing to stratum 0.
    stratum_sizes[: strata.size] = 0
    for row in range(strata.size):
        stratum_sizes[max(strata[row], 0)] += usable[row]
    for row in range(strata.size):
        usable[row] &= stratum_sizes[max(strata[row], 0)] > 1


@helper
def _varies_inside_strata(codes: Ints, order: Ints, strata: Ints, usable: Bools) -> bool:
    """Say whether two usable rows of a stratum differ. `order` runs through a stratum at a time."""
    previous = -1
    for row in order:
        if usable[row]:
            same_stratum = previous >= 0 and strata[row] == strata[previous]
            if same_stratum and codes[row] != codes[previous]:
                return True
            previous = row
    return False


@inlined
def _usable_ends(order: Ints, usable: Bools) -> tuple[int, int]:
    """Return the first and the last usable row in `order`, which must have one."""
    first = 0
    while not usable[order[first]]:
        first += 1
    last = order.size - 1
    while not usable[order[last]]:
        last -= 1
    return order[first], order[last]


@kernel
def count_usable_rows(
    codes: Ints,
    order: Ints,
    counts: Ints,
    strata: Ints,
    members: Ints,
    sizes: Ints,
    constant: Ints,
    usable: Bools,
    stratum_sizes: Ints,
) -> None:
    """Count each column set's usable rows, and look for a column that is constant on them.

    `sizes` receives the count, and `constant` the last such column or −1. With strata, a column is
    constant if it varies inside none of them.
    """
    rows = codes.shape[1]
    for index in range(members.shape[0]):
        column_set = members[index]
        all_usable = _has_no_gaps(counts, column_set, rows) and not strata.size
        size = rows
        if not all_usable:
            _mark_usable_rows(codes, column_set, strata, usable, stratum_sizes)
            size = 0
            for row in range(rows):
                size += usable[row]
        sizes[index] = size
        constant[index] = -1
        if size == 0:
            continue

        for column in column_set:
            if all_usable:
                varies = codes[column, order[column, 0]] != codes[column, order[column, rows - 1]]
            elif strata.size:
                by_rank = order[column, : counts[column]]
                varies = _varies_inside_strata(codes[column], by_rank, strata, usable)
            else:
                lowest, highest = _usable_ends(order[column, : counts[column]], usable)
                varies = codes[column, lowest] != codes[column, highest]
            if not varies:
                constant[index] = column


@kernel
def write_samples(
    ranks: Ints,
    order: Ints,
    counts: Ints,
    strata: Ints,
    members: Ints,
    out: Ints,
    usable: Bools,
    new_ranks: Ints,
    kept_rows: Ints,
) -> None:
    """Write the samples of column sets that all have n usable rows.

    `out` is (column sets, m − 1, n). `kept_rows` needs one place more than there are rows.
    """
    rows = ranks.shape[1]
    n = out.shape[2]
    m = members.shape[1]
    for index in range(members.shape[0]):
        first = members[index, 0]
        if n == rows:  # Every row is usable, so the ranks stand.
            for axis in range(1, m):
                column = members[index, axis]
                for i in range(n):
                    out[index, axis - 1, i] = ranks[column, np.uint64(order[first, i])]
            continue

        # List the usable rows in the first column's order. The next row overwrites an unusable one.
        _mark_usable_rows(ranks, members[index], strata, usable, kept_rows)
        kept = 0
        for i in range(counts[first]):
            row = order[first, i]
            kept_rows[np.uint64(kept)] = row
            kept += usable[np.uint64(row)]

        # Rank each other column again, among those rows alone.
        for axis in range(1, m):
            column = members[index, axis]
            usable_below = 0
            for i in range(counts[column]):
                row = order[column, i]
                new_ranks[np.uint64(row)] = usable_below
                usable_below += usable[np.uint64(row)]
            for i in range(n):
                out[index, axis - 1, i] = new_ranks[np.uint64(kept_rows[i])]


@kernel
def pair_of(perms: Ints, first: int, second: int, out: Ints) -> None:
    """Write two columns of each sample, ``first < second``, as the sample of a pair.

    `perms` is (samples, m − 1, n), and `out` is (samples, 1, n).
    """
    for sample in range(perms.shape[0]):
        for row in range(perms.shape[2]):
            # Column 0 is not stored, since the rows are in its order.
            rank = row if first == 0 else perms[sample, first - 1, row]
            out[sample, 0, np.uint64(rank)] = perms[sample, second - 1, row]


@kernel
def mid_ranks(codes: Ints, columns: Ints, sequence: Ints, out: Floats, by_code: Floats) -> None:
    """Write the centred mid-ranks of these columns, with the rows in the order of `sequence`.

    `out` is (len(columns), rows). Missing values are skipped, and as many zeros fill the end.
    """
    for index in range(columns.size):
        column_codes = codes[columns[index]]

        # Count the rows of each code, and then replace that count by the code's mid-rank.
        by_code[:] = 0.0
        count = 0
        for code in column_codes:
            is_present = code >= 0
            by_code[np.uint64(max(code, 0))] += is_present
            count += is_present
        tie_block_start = -0.5 * count
        for code in range(column_codes.size):
            tie_block_size = by_code[code]
            by_code[code] = tie_block_start + 0.5 * tie_block_size
            tie_block_start += tie_block_size

        written = 0
        for row in sequence:
            if column_codes[row] >= 0:
                out[index, written] = by_code[np.uint64(column_codes[row])]
                written += 1
        out[index, written:] = 0.0
