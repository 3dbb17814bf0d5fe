"""From sorted columns to ranks, and from ranks to the samples of groups of columns.

A missing entry has code and rank −1. A group is a row of `members`: the columns tested together.
`strata` holds each row's group, or is empty. A row that is alone in its group is not used.
The arrays that follow a kernel's outputs are scratch, each with a place for every row.
"""

import numpy as np

from qdep._kernels.draws.permutations import shuffle_into
from qdep._kernels.draws.streams import mix, stream
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Bools, Floats, Ints


@helper
def _break_ties(
    key: int, codes: Ints, starts: Ints, visits: Ints, present: Floats, ranks: Ints, order: Ints
) -> None:
    """Hand out each code's ranks to its rows, which are visited in a random order."""
    # Rows that miss the value play no part, so that blank rows change nothing.
    state, count = stream(key, visits.size), 0
    for row in range(codes.size):
        if codes[row] >= 0:
            state = mix(state + np.uint64(codes[row] + 2))
            present[count], count = row, count + 1
    shuffle_into(state, visits)
    for visit in visits:
        row = int(present[visit])
        rank = starts[codes[row]]
        starts[codes[row]] += 1
        ranks[row], order[rank] = rank, row


@helper
def _is_dust(gap: float, scale: float) -> bool:
    """Whether rounding could explain a gap: it is tiny, or small with only a few binary digits."""
    if gap < min(2.0**-30 * scale, 2.0**-7):
        return True
    small = gap <= max(min(2.0**-10 * scale, 2.0**-12), 2.0**-36)
    return small and np.float64(gap).view(np.int64) % 2**47 == 0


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
    in_order: Floats,
    starts: Ints,
) -> None:
    """Dense codes, ranks with ties broken at random, and the chance that two rows are tied.

    `near_shares` is the chance that two rows differ by dust alone. `sorter` is overwritten.
    """
    rows = values.shape[1]
    for column in range(values.shape[0]):
        # Separate loops: each has one random access, which the processor can overlap.
        for i in range(rows):
            in_order[i] = values[column, np.uint64(sorter[column, i])]
        count, code, tied_pairs, last, scale = 0, -1, 0.0, np.nan, 0.0
        near_start, near_pairs = 0, 0.0
        for i in range(rows):
            scale = abs(in_order[i]) if scale < abs(in_order[i]) < np.inf else scale
        for i in range(rows):
            row, value = np.uint64(sorter[column, i]), in_order[i]
            if value != value:
                codes[column, row] = ranks[column, row] = -1
                continue
            if value != last:
                near_start = near_start if _is_dust(value - last, scale) else count
                code, last = code + 1, value
                starts[code] = count
            tied_pairs += count - starts[code]
            near_pairs += starts[code] - near_start
            codes[column, row], ranks[column, row], order[column, count] = code, count, row
            count += 1
        counts[column] = count
        tie_shares[column] = tied_pairs / max(0.5 * count * (count - 1), 1.0)
        near_shares[column] = near_pairs / max(0.5 * count * (count - 1), 1.0)
        if tied_pairs:
            _break_ties(
                keys[column],
                codes[column],
                starts,
                sorter[column, :count],
                in_order,
                ranks[column],
                order[column],
            )


@helper
def _all_complete(counts: Ints, members: Ints, group: int, rows: int) -> bool:
    complete = True
    for axis in range(members.shape[1]):
        complete &= counts[members[group, axis]] == rows
    return complete


@helper
def _mark_shared_rows(
    ranks: Ints, members: Ints, group: int, strata: Ints, shared: Bools, tally: Ints
) -> None:
    shared[:] = True
    for axis in range(members.shape[1]):
        column = ranks[members[group, axis]]
        for row in range(shared.size):
            shared[row] &= column[row] >= 0
    tally[: strata.size] = 0
    for row in range(strata.size):
        tally[max(strata[row], 0)] += shared[row]
    for row in range(strata.size):
        shared[row] &= tally[max(strata[row], 0)] > 1


@helper
def _varies_inside(codes: Ints, order: Ints, strata: Ints, shared: Bools) -> bool:
    last = -1
    for row in order:
        if shared[row]:
            if last >= 0 and strata[row] == strata[last] and codes[row] != codes[last]:
                return True
            last = row
    return False


@kernel
def survey(
    codes: Ints,
    order: Ints,
    counts: Ints,
    strata: Ints,
    members: Ints,
    sizes: Ints,
    constant: Ints,
    shared: Bools,
    tally: Ints,
) -> None:
    """Each group's number of usable rows, and a column that is constant on them, or −1."""
    rows = codes.shape[1]
    for group in range(members.shape[0]):
        size, complete = rows, _all_complete(counts, members, group, rows) and not strata.size
        if not complete:
            _mark_shared_rows(codes, members, group, strata, shared, tally)
            size = 0
            for row in range(rows):
                size += shared[row]
        sizes[group], constant[group] = size, -1
        for axis in range(members.shape[1] if size else 0):
            column = members[group, axis]
            if strata.size:
                if not _varies_inside(
                    codes[column], order[column, : counts[column]], strata, shared
                ):
                    constant[group] = column
                continue
            first, last = 0, counts[column] - 1
            while not (complete or shared[order[column, first]]):
                first += 1
            while not (complete or shared[order[column, last]]):
                last -= 1
            if codes[column, order[column, first]] == codes[column, order[column, last]]:
                constant[group] = column


@kernel
def compose(
    ranks: Ints,
    order: Ints,
    counts: Ints,
    strata: Ints,
    members: Ints,
    out: Ints,
    shared: Bools,
    reranked: Ints,
    kept: Ints,
) -> None:
    """The samples of groups that have equally many usable rows."""
    rows, n = ranks.shape[1], out.shape[2]
    for group in range(members.shape[0]):
        first = members[group, 0]
        if n == rows:
            for axis in range(1, members.shape[1]):
                column = members[group, axis]
                for i in range(n):
                    out[group, axis - 1, i] = ranks[column, np.uint64(order[first, i])]
            continue
        _mark_shared_rows(ranks, members, group, strata, shared, kept)
        found = 0
        for i in range(counts[first]):
            kept[np.uint64(found)] = order[first, i]
            found += shared[np.uint64(order[first, i])]
        for axis in range(1, members.shape[1]):
            column, found = members[group, axis], 0
            for i in range(counts[column]):
                row = np.uint64(order[column, i])
                reranked[row] = found
                found += shared[row]
            for i in range(n):
                out[group, axis - 1, i] = reranked[np.uint64(kept[i])]


@kernel
def mid_ranks(codes: Ints, columns: Ints, sequence: Ints, out: Floats, centred: Floats) -> None:
    """Each column's centred mid-ranks in `sequence`, with its gaps closed and zeros at the end."""
    for at in range(columns.size):
        own, count = codes[columns[at]], 0
        centred[:] = 0.0
        for code in own:
            centred[np.uint64(max(code, 0))] += code >= 0
            count += code >= 0
        start, found = -0.5 * count, 0
        for code in range(own.size):
            start, centred[code] = start + centred[code], start + 0.5 * centred[code]
        for row in sequence:
            if own[row] >= 0:
                out[at, found], found = centred[np.uint64(own[row])], found + 1
        out[at, found:] = 0.0
