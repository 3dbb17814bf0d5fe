"""Resamples of a pair's rows, and the intervals that they give for the chances in the tails.

`tails` holds shares of the rows, up to ½: the tail 0.05 is a column's lowest 5%, or its highest.
See "Blocks, lags and intervals" in docs/method.md.
"""

import numpy as np

from qdep._kernels.draws.resamples import resample_tables
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.ranking import block_edges
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

CORNERS = ("low-low", "high-high", "low-high", "high-low")
"""The ends of x and of y that meet, in the order of the last axis of every array over corners."""

_UNSEEN_ROWS = 0.7
"""A corner may hold no row, and the resamples then show no error. So the square of this many rows
is added to the variance of every corner's count. More would widen the intervals of small counts."""

_NO_ROWS = 1e-9
"""A count below this is 0 but for rounding. It also stands in for 0 as a parameter of a beta law,
which must be positive."""

_LARGEST_CORRELATION = 1 - 1e-15
"""Just below 1, since the normal law's formula divides by 1 + r for both signs of r."""

_WORK_PER_BATCH = 2**19
"""In rows and table cells. A batch outweighs the cost of its call, and yet lets Ctrl-C be heard."""


def _column_for_kernel(codes: Ints, tie_edges: Ints, cuts: Floats) -> tuple[Ints, Ints, Floats]:
    """Return a column's `SortedColumn`. The last, infinite cut stops the kernel's search."""
    rows_by_rank = np.argsort(codes, kind="stable")
    return rows_by_rank, tie_edges, np.append(cuts, np.inf)


def _shares_below(class_sizes: Floats, cuts: Floats) -> Floats:
    """Return the share of each class of rows that lies below each cut.

    `class_sizes` is shaped (resamples, classes), and the result (resamples, classes, cuts). The
    shares are clip((cut − start)/size, 0, 1), for a class that covers `size` ranks from `start`.
    Those are the weights of checkerboard ties.
    """
    class_ends = np.cumsum(class_sizes, axis=1)[..., None]
    widths = np.maximum(class_sizes, 1)[..., None]
    return np.clip((cuts - class_ends) / widths + 1, 0, 1)


class Resamples:
    """Bootstrap resamples of a pair: its rows, or circular blocks of them, drawn and ranked again.

    `codes` is shaped (2, n), with no gaps and the rows in their order in time. `levels` holds the
    increasing levels of x and of y. The `scheme` gives only its seed, draws and block size.
    """

    n: int
    tie_edges: tuple[Ints, Ints]
    """For x and for y, the ranks at which its tie blocks start, and n."""
    copulas: Floats
    """C̄_n, shaped (resamples, levels of x, levels of y)."""

    def __init__(self, codes: Ints, levels: list[Floats], scheme: Scheme, runner: Runner) -> None:
        self.n = codes.shape[1]
        self._block_size = 1 if scheme.block_size is None else scheme.block_size
        if 2 * self._block_size > self.n:
            raise ValueError(
                f"block_size={self._block_size:,} leaves fewer than two blocks in {self.n:,} rows. "
                "Use a smaller one."
            )
        self.tie_edges = (block_edges(codes[0]), block_edges(codes[1]))
        self.copulas = self._draw_copulas(codes, levels, scheme, runner)

    def _draw_copulas(
        self, codes: Ints, levels: list[Floats], scheme: Scheme, runner: Runner
    ) -> Floats:
        """Count each resample's rows into a table, and sum the table up to each pair of levels."""
        n = self.n
        seed = seeds.derive(scheme.seed, "bootstrap", n)
        # A cut is a level, in ranks.
        x_cuts = n * levels[0]
        y_cuts = n * levels[1]
        x = _column_for_kernel(codes[0], self.tie_edges[0], x_cuts)
        y = _column_for_kernel(codes[1], self.tie_edges[1], y_cuts)
        # Each cut has a class for the rows before it, and one for a tie block that straddles it.
        # The last class holds the rows after all the cuts.
        x_classes = 2 * x_cuts.size + 1
        y_classes = 2 * y_cuts.size + 1

        def draw_batch(batch: slice) -> Floats:
            draws = np.arange(batch.start, batch.stop)
            tables = np.empty((draws.size, x_classes, y_classes))
            scratch = np.empty((3, n), np.int32)
            resample_tables(seed, draws, self._block_size, x, y, scratch, tables)
            x_weights = _shares_below(tables.sum(axis=2), x_cuts)
            y_weights = _shares_below(tables.sum(axis=1), y_cuts)
            return x_weights.swapaxes(1, 2) @ tables @ y_weights / n

        batch_size = max(_WORK_PER_BATCH // (n + x_classes * y_classes), 1)
        return np.concatenate(runner.map(draw_batch, scheme.n_resamples, batch_size, "resampling"))

    def widening(self, confidence: float) -> float:
        """Return the factor that widens an interval whose variance rests on few blocks.

        It is Student's quantile over the normal one, with Bessel's correction.
        """
        from scipy.special import ndtri, stdtrit

        blocks = self.n / self._block_size
        probability = (1 + confidence) / 2
        student_over_normal = stdtrit(blocks - 1, probability) / ndtri(probability)
        return float(student_over_normal * np.sqrt(blocks / (blocks - 1)))


def _corner_chances(copulas: Floats, tails: Floats, levels: Floats) -> Floats:
    """Return the chance that y is in its tail, given that x is in its own, for each corner.

    The last two axes of `copulas` run over `levels`, which must increase, and hold both `tails` and
    ``1 - tails``. The result is shaped (..., tails, corners).
    """
    low = np.searchsorted(levels, tails)
    high = np.searchsorted(levels, 1 - tails)
    low_low = copulas[..., low, low]
    high_high = copulas[..., high, high] - 1 + 2 * tails
    low_high = tails - copulas[..., low, high]
    high_low = tails - copulas[..., high, low]
    shares_of_rows = np.stack([low_low, high_high, low_high, high_low], axis=-1)
    return np.clip(shares_of_rows / tails[:, None], 0, 1)


def gaussian_chances(tails: Floats, spearman: float) -> Floats:
    """Return the (tails, corners) chances of a normal law that has this rank correlation."""
    from scipy.special import ndtri, owens_t

    pearson = 2 * np.sin(np.pi * spearman / 6)
    pearson = np.clip(pearson, -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
    # Turning one variable over makes any corner the low-low one, and flips the correlation.
    correlations = pearson * np.array([1, 1, -1, -1])
    # Twice Owen's T is the chance that x is in its tail while y is not.
    slopes = np.sqrt((1 - correlations) / (1 + correlations))
    x_alone = 2 * owens_t(ndtri(tails)[:, None], slopes)
    return np.clip(1 - x_alone / tails[:, None], 0, 1)


def _clopper_pearson(chances: Floats, trials: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Return the lower and upper limits for these observed shares. `trials` need not be whole."""
    from scipy.special import betaincinv

    successes = chances * trials
    failures = (1 - chances) * trials
    alpha_per_side = (1 - confidence) / 2
    lower = betaincinv(np.maximum(successes, _NO_ROWS), failures + 1, alpha_per_side)
    upper = betaincinv(successes + 1, np.maximum(failures, _NO_ROWS), 1 - alpha_per_side)
    return np.where(successes > _NO_ROWS, lower, 0), np.where(failures > _NO_ROWS, upper, 1)


def tail_chances(
    copula: Floats, tails: Floats, levels: Floats, resamples: Resamples, confidence: float
) -> Fields:
    """Return the chance in each corner, and the asymmetry, with their confidence intervals.

    A chance gets Clopper and Pearson's interval, for the number of independent rows that would
    give the resamples' variance; these fields are shaped (tails, corners). The asymmetry is the
    low-low chance less the high-high one. It gets a normal interval, and has one value for each
    tail. `copula` is the pair's C̄_n, with `levels` along both axes.
    """
    from scipy.special import ndtri

    chances = _corner_chances(copula, tails, levels)
    resampled = _corner_chances(resamples.copulas, tails, levels)
    rows_in_tail = resamples.n * tails[:, None]
    unseen_variance = (_UNSEEN_ROWS / rows_in_tail) ** 2
    inflation = resamples.widening(confidence) ** 2

    # A share p of k independent rows has the variance p(1 − p)/k, so a variance gives k. Half a row
    # on each side keeps p off 0 and 1.
    variance = inflation * (resampled.var(axis=0) + unseen_variance)
    smoothed = (chances * rows_in_tail + 0.5) / (rows_in_tail + 1)
    effective_rows = smoothed * (1 - smoothed) / variance
    lower, upper = _clopper_pearson(chances, effective_rows, confidence)

    asymmetry = chances[:, 0] - chances[:, 1]
    resampled_asymmetry = resampled[..., 0] - resampled[..., 1]
    # Each of the two corners brings its unseen variance.
    asymmetry_variance = inflation * (resampled_asymmetry.var(axis=0) + 2 * unseen_variance[:, 0])
    half_width = -ndtri((1 - confidence) / 2) * np.sqrt(asymmetry_variance)
    return {
        "probability": chances,
        "lower": lower,
        "upper": upper,
        "asymmetry": asymmetry,
        "asymmetry_lower": np.maximum(asymmetry - half_width, -1),
        "asymmetry_upper": np.minimum(asymmetry + half_width, 1),
    }
