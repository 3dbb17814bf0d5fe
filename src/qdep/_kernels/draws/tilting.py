"""The draws of importance sampling: samples with one rectangle's count pushed into its tails.

An *anchor* is a rectangle of ranks: an x *span* against a y span. A span runs from its *origin* up
to its *cut*: from 0, or for a nominal column over one category. Under the null, the count c of the
observations in an anchor has a hypergeometric law f. Let s(c) be its smaller tail probability.

A *tilted* draw picks an anchor at random, takes c from f/s, normalised, and is otherwise uniform.
Its weight is its chance under the null over its chance under this mixture. That is one over the sum
of every anchor's *odds* at the count that the draw has there.

Draws that are *aimed* at a value take only the counts whose own √n·|φ| reaches it. See
"Categories, groups and covariates" in docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.contingency import Margins, add_random_table, hypergeometric
from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import integer_below, stream, uniform
from qdep._kernels.jit import helper, inlined, kernel
from qdep._tools.types import Floats, Ints

_SMALLEST_MASS = 1e-300
"""What stands in for Σ f/s where an anchor takes no count, to keep 0/0 out of its tables."""


class Anchors(NamedTuple):
    """The rectangles of each x span with each y span, and their tilted laws.

    The x spans are *rows* and the y spans *columns*: the anchor ``row * y_cuts.size + column``.
    """

    x_origins: Ints
    """The first rank of each x span."""
    y_origins: Ints
    """The same for y."""
    x_cuts: Ints
    """The rank just past each x span, in increasing order."""
    y_cuts: Ints
    """The same for y."""
    y_bin: Ints
    """(n,): each y rank's *bin*, which is the number of cuts at or below it."""
    least: Ints
    """Each anchor's smallest tabulated count. Counts outside its table are never tilted to."""
    start: Ints
    """Anchor i has ``start[i]:start[i + 1]`` of `chance` and `odds`: an entry for each count."""
    chance: Floats
    """The count's chance in a draw that tilts this anchor."""
    odds: Floats
    """That chance over the count's null chance, times the chance of picking the anchor."""
    cumulative_chance: Floats
    """The cumulative chances of picking the anchors, which end at 1."""


class _Rectangle(NamedTuple):
    """One anchor: the first rank and the length of each of its spans."""

    x_origin: int
    y_origin: int
    x_length: int
    y_length: int


@helper
def _rectangle_of(anchors: Anchors, anchor: int) -> _Rectangle:
    row, column = divmod(anchor, anchors.y_cuts.size)
    x_origin = anchors.x_origins[row]
    y_origin = anchors.y_origins[column]
    x_length = anchors.x_cuts[row] - x_origin
    y_length = anchors.y_cuts[column] - y_origin
    return _Rectangle(x_origin, y_origin, x_length, y_length)


# The tilted laws


@inlined
def _fill_null_law(n: int, a: float, b: float, least: int, chance: Floats) -> None:
    """Write the hypergeometric chances of the counts from `least` on, for spans of a and b ranks.

    Each follows from its neighbour's, outwards from the mode, so that none overflows. They are
    scaled to sum to 1 over the tabulated counts.
    """
    mode = int((a + 1) * (b + 1) / (n + 2))
    peak = min(max(mode - least, 0), chance.size - 1)
    chance[peak] = 1.0
    total = 1.0
    # In both loops, f(c)/f(c − 1) = (a − c + 1)(b − c + 1)/(c(n − a − b + c)).
    for i in range(peak + 1, chance.size):
        c = least + i
        chance[i] = chance[i - 1] * ((a - c + 1) * (b - c + 1) / (c * (n - a - b + c)))
        total += chance[i]
    for i in range(peak - 1, -1, -1):
        c = least + i + 1
        chance[i] = chance[i + 1] * (c * (n - a - b + c) / ((a - c + 1) * (b - c + 1)))
        total += chance[i]
    for i in range(chance.size):
        chance[i] /= total


@inlined
def _fill_inverse_tails(
    chance: Floats, least: int, mean: float, distance: float, smallest: float, out: Floats
) -> float:
    """Write 1/s for the counts that lie at least `distance` from the mean, and 0 for the others.

    `chance` holds f, for the counts from `least` on. s is raised to at least `smallest`. Return the
    sum of f/s.
    """
    lower_tail = 0.0
    for i in range(chance.size):
        lower_tail += chance[i]
        out[i] = lower_tail

    upper_tail = 0.0
    mass = 0.0
    for i in range(chance.size - 1, -1, -1):
        upper_tail += chance[i]
        if abs(least + i - mean) >= distance:
            smaller_tail = min(out[i], upper_tail)
            out[i] = 1 / max(smaller_tail, smallest)
        else:
            out[i] = 0.0
        mass += chance[i] * out[i]
    return mass


@kernel
def tabulate(anchors: Anchors, smallest: float, aim: float) -> float:
    """Fill in `chance`, `odds` and `cumulative_chance`, and return Σ f/s over the counts taken.

    No tail probability counts as less than `smallest`. With an `aim` of 0, every count is taken
    and the anchors are equally likely. Otherwise each is picked in proportion to its sum of f/s.
    """
    n = anchors.y_bin.size
    total_mass = 0.0
    total_priority = 0.0
    for anchor in range(anchors.least.size):
        rectangle = _rectangle_of(anchors, anchor)
        a = float(rectangle.x_length)
        b = float(rectangle.y_length)
        least = anchors.least[anchor]
        start = anchors.start[anchor]
        stop = anchors.start[anchor + 1]
        chance = anchors.chance[start:stop]
        odds = anchors.odds[start:stop]

        _fill_null_law(n, a, b, least, chance)
        mean = a * b / n
        distance = aim * np.sqrt(mean * (1 - a / n) * (1 - b / n))
        mass = _fill_inverse_tails(chance, least, mean, distance, smallest, odds)

        priority = mass if aim else 1.0
        for i in range(chance.size):
            odds[i] /= max(mass, _SMALLEST_MASS)
            chance[i] *= odds[i]
            odds[i] *= priority
        total_mass += mass
        total_priority += priority
        anchors.cumulative_chance[anchor] = total_priority

    for i in range(anchors.odds.size):
        anchors.odds[i] /= total_priority
    for anchor in range(anchors.cumulative_chance.size):
        anchors.cumulative_chance[anchor] /= total_priority
    return total_mass


@helper
def _choose_anchor_and_count(state: np.uint64, anchors: Anchors) -> tuple[np.uint64, int, int]:
    """Return the next state, a random anchor, and a count from its tilted law."""
    # Bisect for the first anchor whose cumulative chance reaches a uniform number.
    state, u = uniform(state)
    anchor = 0
    last = anchors.cumulative_chance.size - 1
    while anchor < last:
        middle = (anchor + last) // 2
        if anchors.cumulative_chance[middle] < u:
            anchor = middle + 1
        else:
            last = middle

    state, v = uniform(state)
    start = anchors.start[anchor]
    stop = anchors.start[anchor + 1]
    entry = start
    while v > anchors.chance[entry] and entry + 1 < stop:
        v -= anchors.chance[entry]
        entry += 1
    return state, anchor, anchors.least[anchor] + entry - start


# The weight of a draw. `bin_counts` is scratch, with a place for each bin of y.


@inlined
def _odds_of_row(anchors: Anchors, row: int, bin_counts: Ints) -> float:
    """Sum the odds of the anchors of one x span, from that span's count in each bin of y."""
    columns = anchors.y_cuts.size
    total = 0.0
    count = 0
    for column in range(columns):
        # A y span from 0 takes in the bins before it, and a nominal category does not.
        if anchors.y_origins[column] != 0:
            count = 0
        count += bin_counts[column]
        anchor = row * columns + column
        entry = anchors.start[anchor] + count - anchors.least[anchor]
        if anchors.start[anchor] <= entry < anchors.start[anchor + 1]:
            total += anchors.odds[entry]
    return total


@inlined
def _count_row(perm: Ints, anchors: Anchors, row: int, bin_counts: Ints) -> None:
    """Add the observations between this x cut and the one before to their bins of y."""
    start = anchors.x_cuts[row - 1] if row else 0
    for rank in range(start, anchors.x_cuts[row]):
        y_rank = np.uint64(perm[np.uint64(rank)])
        bin_counts[anchors.y_bin[y_rank]] += 1


@helper
def _ordered_weight(perm: Ints, anchors: Anchors, bin_counts: Ints) -> float:
    """Return the weight of a sample whose x spans all start from 0."""
    bin_counts[:] = 0
    odds = 0.0
    for row in range(anchors.x_cuts.size):
        _count_row(perm, anchors, row, bin_counts)
        odds += _odds_of_row(anchors, row, bin_counts)
    return 1 / odds


@helper
def _nominal_weight(perm: Ints, anchors: Anchors, bin_counts: Ints, remaining: Ints) -> float:
    """Return the weight of a sample whose x spans are categories.

    The first category, as a rule the largest, is not counted. It has what the others leave, which
    is worked out in the scratch `remaining`.
    """
    cuts = anchors.y_cuts
    previous_cut = 0
    for column in range(cuts.size):
        remaining[column] = cuts[column] - previous_cut
        previous_cut = cuts[column]

    odds = 0.0
    for row in range(1, anchors.x_cuts.size):
        bin_counts[:] = 0
        _count_row(perm, anchors, row, bin_counts)
        odds += _odds_of_row(anchors, row, bin_counts)
        for column in range(cuts.size):
            remaining[column] -= bin_counts[column]
    odds += _odds_of_row(anchors, np.int64(0), remaining)
    return 1 / odds


@helper
def _table_weight(table: Ints, margins: Margins, anchors: Anchors, bin_counts: Ints) -> float:
    """Return the weight of a table of counts. Every cut lies at the end of a class."""
    rows = anchors.x_cuts.size
    bin_counts[:] = 0
    odds = 0.0
    row = np.int64(0)
    x_end = 0
    for x in range(table.shape[0]):
        x_end += margins.x_size[x]
        y_rank = 0
        for y in range(table.shape[1]):
            bin_counts[anchors.y_bin[y_rank]] += table[x, y]
            y_rank += margins.y_size[y]
        if row < rows and x_end == anchors.x_cuts[row]:
            odds += _odds_of_row(anchors, row, bin_counts)
            row += 1
            if row < rows and anchors.x_origins[row] != 0:
                bin_counts[:] = 0
    return 1 / odds


# Draws as permutations


@helper
def _shuffle_front(state: np.uint64, ranks: Ints, count: int) -> np.uint64:
    """Put this many random ranks first, in a random order, and return the next state."""
    for place in range(count):
        state, step = integer_below(state, ranks.size - place)
        i = np.uint64(place)
        j = i + step
        ranks[i], ranks[j] = ranks[j], ranks[i]
    return state


@helper
def _bring_forward(state: np.uint64, ranks: Ints, count: int) -> np.uint64:
    """Put a random set of this many ranks first, by picking them or, if fewer, the others."""
    if 2 * count <= ranks.size:
        return _shuffle_front(state, ranks, count)
    for place in range(ranks.size - 1, count - 1, -1):
        state, j = integer_below(state, place + 1)
        i = np.uint64(place)
        ranks[i], ranks[j] = ranks[j], ranks[i]
    return state


@inlined
def _choose_partners(state: np.uint64, rectangle: _Rectangle, count: int, ranks: Ints) -> np.uint64:
    """Fill `ranks` with all the y ranks, those for the x span first, and return the next state.

    The x span gets `count` random ranks from inside the y span, and its others from outside.
    """
    n = ranks.size
    _, y_origin, x_length, y_length = rectangle
    # Start at the y span, so that it comes first.
    for place in range(n):
        rank = y_origin + place
        ranks[place] = rank if rank < n else rank - n
    state = _bring_forward(state, ranks[:y_length], count)
    state = _bring_forward(state, ranks[y_length:], x_length - count)

    # Bring the two chosen sets together at the front, with as few swaps as will do.
    for step in range(min(x_length, y_length) - count):
        i = np.uint64(count + step)
        j = np.uint64(max(x_length, y_length) + step)
        ranks[i], ranks[j] = ranks[j], ranks[i]
    return state


@inlined
def _copy_front(source: Ints, out: Ints) -> None:
    """Fill `out` from the start of `source`."""
    for i in range(out.size):
        out[i] = source[i]


@helper
def _deal_to_categories(
    state: np.uint64, ranks: Ints, rectangle: _Rectangle, first_size: int, perm: Ints
) -> None:
    """Give the front of `ranks` to the anchor's x category, and the rest out at random.

    No order inside a category matters. So the first category, which has `first_size` rows, takes
    what is left unshuffled, unless it is the anchor's own.
    """
    start = rectangle.x_origin
    stop = start + rectangle.x_length
    unshuffled = perm[: min(first_size, start)]
    before = perm[unshuffled.size : start]
    after = perm[stop:]

    others = ranks[rectangle.x_length :]
    shuffled = before.size + after.size
    _shuffle_front(state, others, shuffled)
    _copy_front(ranks, perm[start:stop])
    _copy_front(others, before)
    _copy_front(others[before.size :], after)
    _copy_front(others[shuffled:], unshuffled)


@kernel
def tilt(
    seed: int,
    draws: Ints,
    anchors: Anchors,
    nominal: bool,
    out: Ints,
    weights: Floats,
    ranks: Ints,
    bin_counts: Ints,
) -> None:
    """Write tilted samples to `out`, which is (draws, 1, n), and their weights to `weights`.

    `nominal` says whether x is. `ranks`, (n,), and `bin_counts`, (2, bins), are scratch.
    """
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        state, anchor, count = _choose_anchor_and_count(state, anchors)
        rectangle = _rectangle_of(anchors, anchor)
        state = _choose_partners(state, rectangle, count, ranks)

        perm = out[sample, 0]
        if nominal:
            _deal_to_categories(state, ranks, rectangle, anchors.x_cuts[0], perm)
            weights[sample] = _nominal_weight(perm, anchors, bin_counts[0], bin_counts[1])
        else:
            cut = rectangle.x_length
            state = deal_into(state, ranks[:cut], perm[:cut])
            deal_into(state, ranks[cut:], perm[cut:])
            weights[sample] = _ordered_weight(perm, anchors, bin_counts[0])


# Draws as tables


@inlined
def _share_out_y_span(
    state: np.uint64, rectangle: _Rectangle, count: int, n: int, margins: Margins, x_counts: Ints
) -> np.uint64:
    """Write how many rows of each x class lie in the y span, and return the next state.

    They add up to `count` inside the x span, and to the rest of the y span outside it.
    """
    x_origin, _, x_length, y_length = rectangle
    log_factorials = margins.log_factorials
    wanted_inside = count
    pool_inside = x_length
    wanted_outside = y_length - count
    pool_outside = n - x_length
    rank = 0
    for x in range(margins.x_size.size):
        size = margins.x_size[x]
        if x_origin <= rank < x_origin + x_length:
            state, drawn = hypergeometric(state, size, pool_inside, wanted_inside, log_factorials)
            wanted_inside -= drawn
            pool_inside -= size
        else:
            state, drawn = hypergeometric(state, size, pool_outside, wanted_outside, log_factorials)
            wanted_outside -= drawn
            pool_outside -= size
        x_counts[x] = drawn
        rank += size
    return state


@inlined
def _fill_table(
    state: np.uint64, rectangle: _Rectangle, n: int, margins: Margins, x_counts: Ints, table: Ints
) -> None:
    """Draw a table in two pieces: its columns inside the y span, and then those outside it.

    `x_counts` has the x margin of the first piece, and is overwritten.
    """
    x_size, y_size, _, _, log_factorials, y_counts = margins
    _, y_origin, _, y_length = rectangle
    table[:] = 0
    for inside in (True, False):
        rank = 0
        for y in range(y_size.size):
            is_in_span = y_origin <= rank < y_origin + y_length
            y_counts[y] = y_size[y] if is_in_span == inside else 0
            rank += y_size[y]
        total = y_length if inside else n - y_length
        state = add_random_table(state, x_counts, y_counts, total, log_factorials, table)
        for x in range(x_size.size):
            x_counts[x] = x_size[x] - x_counts[x]


@kernel
def tilt_tables(
    seed: int,
    draws: Ints,
    anchors: Anchors,
    margins: Margins,
    out: Ints,
    weights: Floats,
    x_counts: Ints,
    bin_counts: Ints,
) -> None:
    """Write tilted tables to `out`, (draws, x classes, y classes), and their weights to `weights`.

    `x_counts`, (x classes,), and `bin_counts`, (bins,), are scratch.
    """
    n = anchors.y_bin.size
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        state, anchor, count = _choose_anchor_and_count(state, anchors)
        rectangle = _rectangle_of(anchors, anchor)
        state = _share_out_y_span(state, rectangle, count, n, margins, x_counts)
        _fill_table(state, rectangle, n, margins, x_counts, out[sample])
        weights[sample] = _table_weight(out[sample], margins, anchors, bin_counts)
