"""From sorted columns to ranks, and from ranks to the samples of groups of columns.

A missing entry has code and rank −1. A group is a row of `members`: the columns tested together.
The arrays that follow a kernel's outputs are scratch, each with a place for every row.
"""

import numpy as np

from qdep._kernels.draws.permutations import shuffle_into
from qdep._kernels.draws.streams import mix, stream
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Bools, Floats, Ints


@helper
def _break_ties(
    key: int, codes: Ints, starts: Ints, visits: Ints, ranks: Ints, order: Ints
) -> None:
    """Hand out each code's ranks to its rows, which are visited in a random order."""
    state = stream(key, codes.size)
    for row in range(codes.size):
        state = mix(state + np.uint64(codes[row] + 2))
    shuffle_into(state, visits)
    for row in visits:
        if codes[row] >= 0:
            rank = starts[codes[row]]
            starts[codes[row]] += 1
            ranks[row], order[rank] = rank, row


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
    in_order: Floats,
    starts: Ints,
) -> None:
    """Dense codes, ranks with ties broken at random, and the chance that two rows are tied.

    `sorter` is overwritten.
    """
    rows = values.shape[1]
    for column in range(values.shape[0]):
        # Separate loops: each has one random access, which the processor can overlap.
        for i in range(rows):
            in_order[i] = values[column, np.uint64(sorter[column, i])]
        count, code, tied_pairs, last = 0, -1, 0.0, np.nan
        for i in range(rows):
            row, value = np.uint64(sorter[column, i]), in_order[i]
            if value != value:
                codes[column, row] = ranks[column, row] = -1
                continue
            if value != last:
                code, last = code + 1, value
                starts[code] = count
            tied_pairs += count - starts[code]
            codes[column, row], ranks[column, row], order[column, count] = code, count, row
            count += 1
        counts[column] = count
        tie_shares[column] = tied_pairs / max(0.5 * count * (count - 1), 1.0)
        if tied_pairs:
            _break_ties(
                keys[column], codes[column], starts, sorter[column], ranks[column], order[column]
            )


@helper
def _all_complete(counts: Ints, members: Ints, group: int, rows: int) -> bool:
    complete = True
    for axis in range(members.shape[1]):
        complete &= counts[members[group, axis]] == rows
    return complete


@helper
def _mark_shared_rows(ranks: Ints, members: Ints, group: int, shared: Bools) -> None:
    shared[:] = True
    for axis in range(members.shape[1]):
        column = ranks[members[group, axis]]
        for row in range(shared.size):
            shared[row] &= column[row] >= 0


@kernel
def survey(
    codes: Ints,
    order: Ints,
    counts: Ints,
    members: Ints,
    sizes: Ints,
    constant: Ints,
    shared: Bools,
) -> None:
    """Each group's number of usable rows, and a column that is constant on them, or −1."""
    rows = codes.shape[1]
    for group in range(members.shape[0]):
        size, complete = rows, _all_complete(counts, members, group, rows)
        if not complete:
            _mark_shared_rows(codes, members, group, shared)
            size = 0
            for row in range(rows):
                size += shared[row]
        sizes[group], constant[group] = size, -1
        for axis in range(members.shape[1] if size else 0):
            column = members[group, axis]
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
        _mark_shared_rows(ranks, members, group, shared)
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
def lag_correlations(codes: Ints, sequence: Ints, out: Floats, centred: Floats) -> None:
    """The correlation of each column's mid-ranks between successive values, in `sequence`."""
    rows = codes.shape[1]
    for column in range(codes.shape[0]):
        centred[:] = 0.0
        count = 0
        for code in codes[column]:
            if code >= 0:
                centred[code] += 1.0
                count += 1
        start = -0.5 * count
        for code in range(rows):
            start, centred[code] = start + centred[code], start + 0.5 * centred[code]
        previous = products = squares = 0.0
        for row in sequence:
            if codes[column, row] >= 0:
                value = centred[codes[column, row]]
                products, squares = products + value * previous, squares + value * value
                previous = value
        out[column] = products / squares if squares else 0.0
