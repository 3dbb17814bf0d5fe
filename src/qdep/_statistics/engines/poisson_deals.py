"""Null draws of a long, untied pair on an even grid, dealt as Poisson counts with mended totals.

The d levels cut y into d + 1 *bins*. `_kernels.draws.dealing` describes the method.
"""

import math

import numpy as np

from qdep._kernels.draws.dealing import GUIDE_BITS, WORD_BITS, Bins, Poisson, deal
from qdep._kernels.sweep import Samples, Sweep
from qdep._statistics.engines.buffers import stored_places
from qdep._statistics.engines.setups import Axis
from qdep._tools.cache import CACHE
from qdep._tools.types import Ints

_LOOSE_CARDS_MARGIN = 40
"""A deck has room for this many times √(n·d) cards, since the kernel checks no bounds.

Mending the totals leaves about √(n·d) rows *loose*, as cards and not counts, give or take √n.
"""


def dealt_samples(seed: int, draws: Ints, n: int, x: Axis, y: Axis, setup: Sweep) -> Samples:
    """Return the null draws that have the numbers `draws`, as counts and a few loose cards."""
    d = setup.columns
    bin_count = d + 1
    law = CACHE.get(("poisson", n, bin_count), lambda: _cell_count_law(n, bin_count))

    places = stored_places(d)
    if bin_count == places.size:
        # Bins that fill a stored row are numbered by their places, and added as whole vectors.
        bin_of_class = places[y.touched]
        place_of_bin = places[:0]
    else:
        bin_of_class = y.touched
        place_of_bin = places[:bin_count]
    # A rank that a level falls inside belongs to no bin.
    bin_of_class = np.where(y.full > y.touched, -1, bin_of_class)
    scratch = (np.empty(bin_count, np.int32), np.empty(bin_count, np.int16))
    bins = Bins(y.class_sizes, bin_of_class, *scratch)

    deck_size = min(n, _LOOSE_CARDS_MARGIN * math.isqrt(n * bin_count))
    decks = np.empty((draws.size, deck_size), np.uint16)
    starts = np.empty((draws.size, x.breaks.size), np.int64)
    counts = np.empty((draws.size, x.full.size, bin_count), np.int16)
    samples = Samples(decks, starts, counts, place_of_bin.astype(np.uint16))
    deal(seed, draws, law, bins, setup, samples)
    return samples


def _cell_count_law(n: int, bin_count: int) -> Poisson:
    """Tabulate the Poisson law of a cell's count, for sampling by inversion."""
    # Aim each x bin's total half a standard deviation short, as adding is cheaper than removing.
    bin_total = n / bin_count
    mean = (bin_total - math.sqrt(bin_total) / 2) / bin_count

    # Ten standard deviations, and a margin for small means, leave out a negligible tail.
    counts = np.arange(int(mean + 10 * math.sqrt(mean)) + 20)
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    log_chances = counts * math.log(mean) - log_factorials
    cumulative = np.cumsum(np.exp(log_chances - log_chances.max()))
    bounds = (cumulative / cumulative[-1] * 2.0**WORD_BITS).astype(np.int64)

    # The guide gives the count from a random word's first bits, wherever those settle it. Elsewhere
    # it is negative: the bitwise complement of the count from which the kernel must search.
    bucket_width = 2 ** (WORD_BITS - GUIDE_BITS)
    bucket_starts = np.arange(2**GUIDE_BITS) * bucket_width
    smallest_count = np.searchsorted(bounds, bucket_starts, "right")
    is_unsettled = bounds[smallest_count] < bucket_starts + bucket_width
    guide = np.where(is_unsettled, ~smallest_count, smallest_count)
    return Poisson(bounds, guide.astype(np.int16))
