"""The dependence diagram: each diagram cell's range of q̄_n, against barriers from the null.

A barrier is a null quantile of a diagram cell's minimum or maximum, as in Ćmiel and Ledwina
(arXiv:2410.05858). See "Definitions" in docs/method.md.
"""

import dataclasses
import math
import numbers
from collections.abc import Sequence

import numpy as np

from qdep._nulls import pvalues
from qdep._nulls.moving.schemes import Scheme
from qdep._plugins.registry import Provided
from qdep._statistics import grids
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.estimates import each_surface
from qdep._statistics.method import Method
from qdep._statistics.scores import Combination
from qdep._statistics.statistic import Statistic
from qdep._statistics.surface import Surface, bin_ranges
from qdep._tools import checks
from qdep._tools.runner import Runner
from qdep._tools.types import Alternative, Bins, Closed, Fields, Floats, Ints

DIAGRAM_FIELDS = {
    "minimum": np.float64,
    "maximum": np.float64,
    "lower": np.float64,
    "upper": np.float64,
    "positive": np.bool_,
    "negative": np.bool_,
}
"""The types of the fields that have a value in each diagram cell."""

# The indices on an axis of *sides*, which holds a diagram cell's −minimum and then its maximum.
_NEGATIVE_SIDE = 0
_POSITIVE_SIDE = 1

_ROUNDING = 1e-12
"""Levels, or values of q̄_n, that differ by less than this are equal but for rounding."""

_MAX_NULL_VALUES = 2 * 10**8
"""The draws of all the diagram cells are in memory at once, and this many take 1.6 GB."""

_LARGEST_D = 4095
"""Where the default d stops growing, so that a very narrow bin is an error and not a huge grid."""


@dataclasses.dataclass(frozen=True, eq=False)
class DiagramCells:
    """The bins that both axes of a diagram share, and the rule by which their cells are marked.

    `edges` are the increasing levels that bound the bins. `closed` is the side on which a bin takes
    in a level that lies on its edge. Under independence, `alpha` bounds the chance of any mark at
    all if `familywise`, and otherwise that of a mark in each diagram cell.
    """

    edges: Floats
    closed: Closed
    alpha: float
    familywise: bool
    alternative: Alternative

    @property
    def alpha_per_side(self) -> float:
        if self.alternative == "two-sided":
            return self.alpha / 2
        return self.alpha

    @property
    def bin_count(self) -> int:
        return self.edges.size - 1

    def bin_starts(self, levels: Floats) -> Ints:
        """Return the index in `levels` at which each bin starts, and at which the last one ends."""
        nudge = _ROUNDING if self.closed == "right" else -_ROUNDING
        return np.searchsorted(levels, self.edges + nudge)

    def levels(self, method: Method, n: int) -> Floats:
        """Return the grid, with the default d raised until every bin holds a level."""
        d = grids.default_d(n)
        # A grid that the user gave as levels, or with a d, stays as it is.
        can_grow = method.d is None and isinstance(method.grid, Provided)
        while True:
            levels = method.with_default_d(d).levels(n, m=2)
            empty_bins = np.flatnonzero(np.diff(self.bin_starts(levels)) == 0)
            if not empty_bins.size:
                return levels
            if not can_grow or d >= _LARGEST_D:
                low = self.edges[empty_bins[0]]
                high = self.edges[empty_bins[0] + 1]
                raise ValueError(
                    f"The bin from {low:g} to {high:g} holds none of the grid's {levels.size} "
                    "levels. Use fewer bins, or a finer grid (a larger d)."
                )
            d = 2 * d + 1  # This halves the spacing 1/(d + 1) of an even grid.


def _bin_edges(bins: Bins) -> Floats:
    """Check the option `bins`, which is a count of even bins or their edges; return the edges."""
    if isinstance(bins, numbers.Number):
        count = checks.integer("bins", bins, least=1)
        grids.check_size([count, count])
        return np.arange(count + 1) / count
    edges = checks.levels("The edges in bins", bins, ends=True)
    if edges.size <= 1:
        raise ValueError("bins must be a count, or at least two edges.")
    return edges


def build_cells(
    alpha: float, bins: Bins, closed: Closed, familywise: bool, alternative: Alternative, draws: int
) -> DiagramCells:
    """Build a diagram's cells, and check that this many draws can give their barriers."""
    cells = DiagramCells(_bin_edges(bins), closed, alpha, familywise, alternative)
    values_per_draw = 2 * cells.bin_count**2
    if values_per_draw * draws > _MAX_NULL_VALUES:
        raise ValueError(
            f"Barriers for {cells.bin_count} × {cells.bin_count} cells from {draws:,} draws "
            "need too much memory. Use fewer bins, or lower n_resamples."
        )
    if not pvalues.allowed_beyond(cells.alpha_per_side, draws):
        needed = math.ceil(1 / cells.alpha_per_side) - 1
        raise ValueError(
            f"Barriers at alpha={alpha} need n_resamples of at least {needed:,}, got {draws:,}."
        )
    return cells


class _CellExtremes(Statistic):
    """The extremes of q̄_n in each diagram cell, as a statistic with many values for each sample.

    A sample's values are every cell's −minimum and then every cell's maximum, so that large is
    extreme on both sides. `tested` marks those that the alternative looks at.
    """

    def __init__(self, cells: DiagramCells, surface: Surface) -> None:
        self.n = surface.n
        self.m = 2
        self.batch_size = surface.batch_size
        self.design = surface.design
        self._surface = surface

        # For x and for y: where each bin starts among the levels, and its place in the diagram.
        bin_starts: list[Ints] = []
        self._bin_places: list[Ints] = []
        for axis, levels in enumerate(surface.levels):
            if axis < self.design.nominal_count:
                # The levels are the codes of the categories that are present. Each is a bin.
                bin_starts.append(np.arange(levels.size + 1))
                self._bin_places.append(levels.astype(int))
            else:
                bin_starts.append(cells.bin_starts(levels))
                self._bin_places.append(np.arange(cells.bin_count))
        self._reduction = bin_ranges(*bin_starts)

        cell_count = self._bin_places[0].size * self._bin_places[1].size
        self._signs = np.repeat([-1.0, 1.0], cell_count)
        tests_minimum = cells.alternative != "greater"
        tests_maximum = cells.alternative != "less"
        self.tested = np.repeat([tests_minimum, tests_maximum], cell_count)

        self.key = None
        if surface.key is not None:
            # y's bins are enough: x has the same, or is nominal and has those of its design.
            self.key = (surface.key, bin_starts[1].tobytes(), cells.alternative)

    def __call__(self, perms: Ints) -> Floats:
        return self._signs * self._surface.reduce(perms, self._reduction)

    @property
    def null_batch_size(self) -> int:
        return self._surface.null_batch_size

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        # `at_least` would allow rough values below it. These are all exact.
        return self._signs * self._surface.reduce_null(seed, draws, self._reduction)

    def store(self, values: Floats, diagrams: Floats, indices: Ints) -> None:
        """Write values, in this statistic's order, into the diagrams of these column sets.

        `diagrams` is shaped (column sets, sides, bins of x, bins of y).
        """
        x_places, y_places = self._bin_places
        sides = np.array([_NEGATIVE_SIDE, _POSITIVE_SIDE])
        by_cell = values.reshape(-1, sides.size, x_places.size, y_places.size)
        diagrams[np.ix_(indices, sides, x_places, y_places)] = by_cell


def _upper_quantile(draws: Floats, alpha: float) -> Floats:
    """Return what a fresh draw exceeds with a chance of at most `alpha`, along the first axis."""
    rank_from_top = pvalues.allowed_beyond(alpha, len(draws))
    if not rank_from_top:
        # `build_cells` has checked n_resamples, so only shifts can have run out.
        raise ValueError(
            f"The {len(draws)} shifts of {len(draws) + 1} rows are too few for barriers at this "
            "alpha. Raise alpha, or use longer series."
        )
    return np.partition(draws, -rank_from_top, axis=0)[-rank_from_top]


def _tested_draws(extremes: _CellExtremes, scheme: Scheme, runner: Runner) -> Floats:
    """Draw the null of the extremes that are tested, shaped (draws, extremes)."""
    return scheme.draws(extremes, runner)[:, extremes.tested]


def _familywise_barriers(
    extremes: _CellExtremes, draws: Floats, alpha: float, scheme: Scheme, runner: Runner
) -> list[float]:
    """Return barriers such that a draw passes any of them with a chance of at most `alpha`.

    Each extreme gets a score, which is minus the log of its own tail probability. The barriers all
    lie at one score: the 1 − alpha quantile of a draw's largest score. `draws` is shaped
    (draws, tested extremes).
    """
    # The scores are fitted to other draws, so that `draws` are as new to them as the data are.
    calibration = scheme.for_calibration("cell scores", extremes.design)

    def fit_scales() -> Combination:
        return Combination(_tested_draws(extremes, calibration, runner))

    scales = pvalues.shared("scales", extremes, calibration, fit_scales)
    critical_score = float(_upper_quantile(scales.largest(draws), alpha))
    return [scale.inverse(critical_score) for scale in scales.parts]


def _barriers(
    extremes: _CellExtremes, cells: DiagramCells, scheme: Scheme, runner: Runner
) -> Floats:
    """Return the barrier of each extreme. It is infinite for those that are not tested."""

    def from_draws() -> Floats:
        draws = _tested_draws(extremes, scheme, runner)
        quantiles = _upper_quantile(draws, cells.alpha_per_side)
        if cells.familywise:
            familywise = _familywise_barriers(extremes, draws, cells.alpha, scheme, runner)
            # A familywise mark must also be a mark of its diagram cell alone.
            quantiles = np.maximum(quantiles, familywise)
        barriers = np.full(extremes.tested.size, np.inf)
        barriers[extremes.tested] = quantiles
        return barriers

    return pvalues.shared(("barriers", cells.alpha, cells.familywise), extremes, scheme, from_draws)


def _fit_scheme(
    scheme: Scheme, design: Design, column_sets: ColumnSets, indices: Ints
) -> tuple[Scheme, Ints]:
    """Bind the scheme to column sets that share a null; return it, and those that it serves."""
    on_design = scheme.on_design(design, column_sets.conditions.are_separate_series)
    # There is only one fit: blocks could give several, but come here with one pair at a time.
    fitted, served = next(on_design.fitted_to(column_sets, indices))
    if fitted.in_time:
        fitted = fitted.on_rows(column_sets.ranks_in_time(served[:1]))
    return fitted, served


def _diagram_fields(observed: Floats, barriers: Floats) -> Fields:
    """Mark the extremes that pass their barriers, and turn both sides back into values of q̄_n."""
    # Familywise barriers may be extrapolated past 1, where q̄_n cannot be. Those of a side that is
    # not tested stay infinite.
    np.minimum(barriers, 1, out=barriers, where=np.isfinite(barriers))
    marked = observed > barriers + _ROUNDING
    return {
        "minimum": -observed[:, _NEGATIVE_SIDE],
        "maximum": observed[:, _POSITIVE_SIDE],
        "lower": -barriers[:, _NEGATIVE_SIDE],
        "upper": barriers[:, _POSITIVE_SIDE],
        "positive": marked[:, _POSITIVE_SIDE],
        "negative": marked[:, _NEGATIVE_SIDE],
    }


def run_diagrams(
    column_sets: ColumnSets,
    cells: DiagramCells,
    shape: Sequence[int],
    method: Method,
    scheme: Scheme,
    runner: Runner,
) -> Fields:
    """Compute the diagram of each pair.

    `shape` counts the bins of x and of y. A nominal column's bins are its codes. Each of
    `DIAGRAM_FIELDS` is shaped (pairs, *shape), and what the scheme reports has one value a pair.
    """
    # Barriers from draws are not quite symmetric, so (y, x) is computed as (x, y). With "random",
    # the order ignores each pair's ties, so that either all the pairs are swapped or none is.
    members = column_sets.columns.in_design_order(column_sets.members, ties="random")
    is_swapped = bool(np.any(members[:, 0] != column_sets.members[:, 0]))
    column_sets = column_sets._replace(members=members)
    if is_swapped:
        shape = shape[::-1]

    # Both are shaped (pairs, sides, bins of x, bins of y).
    observed = np.full((len(members), 2, *shape), np.nan)
    barriers = np.full_like(observed, np.nan)
    reported = {name: np.zeros(len(members), np.int64) for name in scheme.reported}

    def build_surface(design: Design) -> Surface:
        levels = cells.levels(method, design.n)
        return Surface(design, [levels, levels])

    def observe(indices: Ints, surface: Surface, perms: Ints) -> None:
        extremes = _CellExtremes(cells, surface)
        extremes.store(extremes(perms), observed, indices)

    def set_barriers(job: tuple[Surface, Ints], runner: Runner) -> None:
        surface, indices = job
        extremes = _CellExtremes(cells, surface)
        fitted, served = _fit_scheme(scheme, surface.design, column_sets, indices)
        extremes.store(_barriers(extremes, cells, fitted, runner), barriers, served)
        for name, value in fitted.reported.items():
            reported[name][served] = value

    # A job is a surface, and the pairs that have its design.
    jobs = each_surface(column_sets, method.ties, runner, build_surface, observe)
    if scheme.key is None:
        # The draws depend on a pair's own rows, so each pair is a job, with an array of one index.
        jobs = [(surface, alone) for surface, indices in jobs for alone in indices[:, None]]
    runner.each(set_barriers, jobs, "barriers")

    if is_swapped:
        observed = observed.swapaxes(2, 3)
        barriers = barriers.swapaxes(2, 3)
    return _diagram_fields(observed, barriers) | reported
