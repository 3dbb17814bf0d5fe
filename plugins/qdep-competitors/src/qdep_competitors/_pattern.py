"""The one of Zhang's nine patterns that fits a pair best.

A pattern is an interaction at depth 2, in the terms of `_bet`. It colours the 4 × 4 cells of the
unit square by its sign. Its digits are written as bits: "10" is the first binary digit, "01" the
second, and "11" their product.
"""

import dataclasses
import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import qdep
from qdep_competitors._arrays import Ints
from qdep_competitors._bet import bins_of_ranks, symmetry_statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Rng = int | np.random.SeedSequence | np.random.Generator | None

_DEPTH = 2
_N_BINS = 2**_DEPTH

_SIGNS = {
    "10": np.array([-1, -1, 1, 1]),
    "01": np.array([-1, 1, -1, 1]),
    "11": np.array([1, -1, -1, 1]),
}
"""The sign that each choice of digits has in the four bins of an axis."""

_BLUE = "#b5d3f0"


@dataclasses.dataclass(frozen=True, eq=False)
class BetPattern:
    """The result of `bet_pattern`.

    Attributes
    ----------
    pattern : str
        The bits of x, then those of y: ``"11-10"`` multiplies the first two binary digits of x
        and the first of y. Zhang writes it A₁A₂B₁.
    statistic : int
        Its symmetry statistic: the points in its white cells less those in its blue cells.
    pvalue : float
        Bonferroni's bound over the nine, from their exact hypergeometric nulls.
    n : int
        The rows used.
    statistics : pandas.Series
        All nine symmetry statistics, by pattern.
    pseudo_observations : pandas.DataFrame
        The ranks, from 1, divided by n.

    Examples
    --------
    >>> from qdep_competitors import bet_pattern
    >>> bet_pattern(range(16), range(16)).statistics.max().item()
    16
    """

    pattern: str
    statistic: int
    pvalue: float
    n: int
    statistics: pd.Series = dataclasses.field(repr=False)
    pseudo_observations: pd.DataFrame = dataclasses.field(repr=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the pseudo-observations over the pattern, which is blue where its sign is −1.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from qdep_competitors import bet_pattern
        >>> ax = bet_pattern(range(16), range(16)).plot()
        """
        import matplotlib.pyplot as plt
        from matplotlib.colors import ListedColormap

        if ax is None:
            _, ax = plt.subplots(figsize=(4.8, 5), layout="constrained")

        x_bits, y_bits = self.pattern.split("-")
        signs = np.outer(_SIGNS[y_bits], _SIGNS[x_bits])
        edges = np.linspace(0, 1, _N_BINS + 1)
        ax.pcolormesh(edges, edges, signs, shading="flat", cmap=ListedColormap([_BLUE, "white"]))

        # The markers shrink as they grow in number, so that the pattern shows through.
        marker_area = np.clip(2000 / self.n, 1, 22)
        x, y = self.pseudo_observations.to_numpy().T
        ax.scatter(x, y, s=marker_area, c="0.15", lw=0, clip_on=False)

        ax.set(xticks=edges, yticks=edges, xlim=(0, 1), ylim=(0, 1), aspect="equal")
        x_name, y_name = self.pseudo_observations.columns
        ax.xaxis.set_label_text(str(x_name), parse_math=False)
        ax.yaxis.set_label_text(str(y_name), parse_math=False)
        ax.set_title(self._title())
        return ax

    def _title(self) -> str:
        fuller_colour = "blue" if self.statistic < 0 else "white"
        n_in_fuller = (self.n + abs(self.statistic)) // 2
        return (
            f"Pattern {self.pattern}: S = {self.statistic}, p = {self.pvalue:.2g}\n"
            f"the {fuller_colour} cells hold {n_in_fuller} of {self.n} points"
        )


def _statistics_by_pattern(pseudo_observations: pd.DataFrame, bins: Ints) -> pd.Series:
    """Compute the symmetry statistics of the nine patterns."""
    n = len(pseudo_observations)
    x_ranks, y_ranks = np.rint(n * pseudo_observations.to_numpy().T).astype(np.int64) - 1
    perm = y_ranks[np.argsort(x_ranks)]
    table = np.empty((_N_BINS, _N_BINS), np.int64)
    symmetry_statistics(perm, bins, table)

    statistics = {}
    for x_bits in _SIGNS:
        for y_bits in _SIGNS:
            statistics[f"{x_bits}-{y_bits}"] = table[int(x_bits, base=2), int(y_bits, base=2)]
    return pd.Series(statistics, name="S")


def _exact_tail(n: int, x_positives: int, y_positives: int, threshold: int) -> float:
    """Compute P(|S| ≥ threshold) under independence, from each axis's number of positive signs.

    S is a constant plus four times the number of points at which both signs are positive, and that
    number is hypergeometric. At a threshold of 0 the two tails can overlap, and add up to over 1.
    """
    from scipy.stats import hypergeom

    both_positive = hypergeom(n, x_positives, y_positives)
    offset = n - 2 * x_positives - 2 * y_positives
    upper_tail_start = math.ceil((threshold - offset) / 4)
    lower_tail_end = math.floor((-threshold - offset) / 4)
    return float(both_positive.sf(upper_tail_start - 1) + both_positive.cdf(lower_tail_end))


def _bonferroni_pvalue(statistic: int, bins: Ints) -> float:
    """Bound the chance that any of the nine patterns has a statistic at least this far from 0."""
    n = len(bins)
    positives = [int(np.sum(signs[bins] > 0)) for signs in _SIGNS.values()]
    bound = sum(
        _exact_tail(n, x_positives, y_positives, abs(statistic))
        for x_positives in positives
        for y_positives in positives
    )
    # The tails can underflow, but a p-value is never 0.
    smallest = float(np.finfo(float).tiny)
    return min(max(bound, smallest), 1.0)


def bet_pattern(
    x: ArrayLike, y: ArrayLike, *, nan_policy: Literal["omit", "raise"] = "omit", rng: _Rng = 0
) -> BetPattern:
    """Choose, of the nine patterns at depth 2, the one whose symmetry statistic is farthest from 0.

    Parameters
    ----------
    x, y : array_like
        As for ``qdep.test``.
    nan_policy : {"omit", "raise"}
        Drop the rows that miss a value, or refuse them.
    rng : int or numpy.random.SeedSequence or numpy.random.Generator or None
        Seeds the breaking of ties.

    Returns
    -------
    BetPattern

    Examples
    --------
    >>> import qdep
    >>> from qdep_competitors import bet_pattern
    >>> runs = qdep.datasets.ethanol()
    >>> bet_pattern(runs["E"], runs["NOx"]).pattern
    '11-10'
    """
    points = qdep.pseudo_observations(x, y, nan_policy=nan_policy, rng=rng)
    if points.isna().any(axis=None):
        raise ValueError("A constant variable has no pattern. Pass two that vary.")
    n = len(points)
    bins = bins_of_ranks(n, _DEPTH)
    statistics = _statistics_by_pattern(points, bins)
    pattern = statistics.abs().idxmax()
    statistic = int(statistics[pattern])
    return BetPattern(
        pattern=pattern,
        statistic=statistic,
        pvalue=_bonferroni_pvalue(statistic, bins),
        n=n,
        statistics=statistics,
        pseudo_observations=points,
    )


def plot_bet_pattern(
    x: ArrayLike,
    y: ArrayLike,
    *,
    ax: "Axes | None" = None,
    nan_policy: Literal["omit", "raise"] = "omit",
    rng: _Rng = 0,
) -> "Axes":
    """Draw the pseudo-observations over the pattern that `bet_pattern` chooses.

    Parameters
    ----------
    x, y, nan_policy, rng
        As for `bet_pattern`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qdep_competitors import plot_bet_pattern
    >>> plot_bet_pattern(range(16), range(16)).get_xlabel()
    'x'
    """
    return bet_pattern(x, y, nan_policy=nan_policy, rng=rng).plot(ax=ax)
