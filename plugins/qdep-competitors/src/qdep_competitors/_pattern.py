"""The one of Zhang's nine patterns that fits a pair best."""

import dataclasses
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import qdep
from qdep_competitors._bet import cells_of, symmetry_statistics
from qdep_competitors._common import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BIT_SETS = ("10", "01", "11")
_Rng = int | np.random.SeedSequence | np.random.Generator | None


def _signs(bits: str) -> Ints:
    """The product of the chosen A_k in each of the four cells."""
    factors = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])
    return factors[[bit == "1" for bit in bits]].prod(axis=0)


@dataclasses.dataclass(frozen=True, eq=False)
class BetPattern:
    """The result of `bet_pattern`.

    Attributes
    ----------
    pattern : str
        The bits of x, then those of y: ``"11-10"`` is A₁A₂B₁.
    statistic : int
        Its symmetry statistic: the points in its white cells less those in its blue cells.
    pvalue : float
        Bonferroni's bound over the nine, from their exact hypergeometric nulls.
    n : int
        The rows used.
    statistics : pandas.Series
        All nine symmetry statistics, by pattern.
    pseudo_observations : pandas.DataFrame
        The ranks over n.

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

        ax = plt.subplots(figsize=(4.8, 5), layout="constrained")[1] if ax is None else ax
        across, up = map(_signs, self.pattern.split("-"))
        edges = np.linspace(0, 1, 5)
        ax.pcolormesh(
            edges,
            edges,
            np.outer(up, across),
            shading="flat",
            cmap=ListedColormap(["#b5d3f0", "white"]),
        )
        size = np.clip(2000 / self.n, 1, 22)
        x, y = self.pseudo_observations.to_numpy().T
        ax.scatter(x, y, s=size, c="0.15", lw=0, clip_on=False)
        ax.set(xticks=edges, yticks=edges, xlim=(0, 1), ylim=(0, 1), aspect="equal")
        for axis, label in zip((ax.xaxis, ax.yaxis), self.pseudo_observations, strict=True):
            axis.set_label_text(str(label), parse_math=False)
        fuller = "blue" if self.statistic < 0 else "white"
        ax.set_title(
            f"Pattern {self.pattern}: S = {self.statistic}, p = {self.pvalue:.2g}\n"
            f"the {fuller} cells hold {(self.n + abs(self.statistic)) // 2} of {self.n} points"
        )
        return ax


def _tail(n: int, x_plus: int, y_plus: int, size: int) -> float:
    """P(|S| ≥ size), where S = n − 2·x_plus − 2·y_plus + 4·(points at which both signs are +1)."""
    from scipy.stats import hypergeom

    both, offset = hypergeom(n, x_plus, y_plus), n - 2 * x_plus - 2 * y_plus
    return float(both.sf(-((offset - size) // 4) - 1) + both.cdf((-size - offset) // 4))


def bet_pattern(
    x: ArrayLike, y: ArrayLike, *, nan_policy: Literal["omit", "raise"] = "omit", rng: _Rng = 0
) -> BetPattern:
    """Choose, of the nine patterns at depth 2, the one with the largest symmetry statistic.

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
    n, table = len(points), np.empty((4, 4), np.int64)
    x_ranks, y_ranks = np.rint(n * points.to_numpy().T).astype(np.int64) - 1
    cells = cells_of(n, 2)
    symmetry_statistics(y_ranks[np.argsort(x_ranks)], cells, table)
    statistics = pd.Series(
        {f"{a}-{b}": table[int(a, 2), int(b, 2)] for a in _BIT_SETS for b in _BIT_SETS}, name="S"
    )
    pattern = statistics.abs().idxmax()
    statistic = int(statistics[pattern])
    pluses = [int(np.sum(_signs(bits)[cells] > 0)) for bits in _BIT_SETS]
    bound = sum(_tail(n, a, b, abs(statistic)) for a in pluses for b in pluses)
    pvalue = min(max(bound, float(np.finfo(float).tiny)), 1.0)
    return BetPattern(pattern, statistic, pvalue, n, statistics, points)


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
