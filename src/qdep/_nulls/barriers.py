"""The dependence diagram: each cell's range of q̄_n, against barriers from the null."""

import dataclasses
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

DIAGRAM_FIELDS = dict.fromkeys(("minimum", "maximum", "lower", "upper"), np.float64) | {
    "positive": np.bool_,
    "negative": np.bool_,
}

_ROUNDING = 1e-12
_MAX_NULL_VALUES = 2 * 10**8
_LARGEST_D = 4095


@dataclasses.dataclass(frozen=True, eq=False)
class DiagramCells:
    """The bins of both axes, and the level at which their cells are marked."""

    edges: Floats
    closed: Closed
    alpha: float
    familywise: bool
    alternative: Alternative

    @property
    def level_per_side(self) -> float:
        return self.alpha / 2 if self.alternative == "two-sided" else self.alpha

    @property
    def count(self) -> int:
        return self.edges.size - 1

    def bins_of(self, levels: Floats) -> Ints:
        """Where each bin's levels start, and where the last one's end."""
        nudge = _ROUNDING if self.closed == "right" else -_ROUNDING
        return np.searchsorted(levels, self.edges + nudge)

    def levels(self, method: Method, n: int) -> Floats:
        """The grid, with the default d raised until every bin holds a level."""
        d = grids.default_d(n)
        can_grow = method.d is None and isinstance(method.grid, Provided)
        while True:
            levels = method.with_default_d(d).levels(n, 2)
            empty = np.flatnonzero(np.diff(self.bins_of(levels)) == 0)
            if not empty.size:
                return levels
            if not can_grow or d >= _LARGEST_D:
                low, high = self.edges[empty[0] : empty[0] + 2]
                raise ValueError(
                    f"The bin from {low:g} to {high:g} holds none of the grid's {levels.size} "
                    "levels. Use fewer bins, or a finer grid (a larger d)."
                )
            d = 2 * d + 1


def build_cells(
    alpha: float, bins: Bins, closed: Closed, familywise: bool, alternative: Alternative, draws: int
) -> DiagramCells:
    if isinstance(bins, numbers.Number):
        count = checks.integer("bins", bins, 1)
        grids.check_size([count, count])
        edges = np.arange(count + 1) / count
    elif (edges := checks.levels("The edges in bins", bins, ends=True)).size < 2:
        raise ValueError("bins must be a count, or at least two edges.")
    cells = DiagramCells(edges, closed, alpha, familywise, alternative)
    if 2 * cells.count**2 * draws > _MAX_NULL_VALUES:
        raise ValueError(
            f"Barriers for {cells.count} × {cells.count} cells from {draws:,} draws "
            "need too much memory. Use fewer bins, or lower n_resamples."
        )
    if not pvalues.allowed_beyond(cells.level_per_side, draws):
        needed = int(np.ceil(1 / cells.level_per_side)) - 1
        raise ValueError(
            f"Barriers at alpha={alpha} need n_resamples of at least {needed:,}, got {draws:,}."
        )
    return cells


def _quantile(draws: Floats, level: float) -> Floats:
    """What a fresh draw exceeds with a chance of at most `level`, along the first axis."""
    rank = pvalues.allowed_beyond(level, len(draws))
    if not rank:
        raise ValueError(
            f"The {len(draws)} shifts of {len(draws) + 1} rows are too few for barriers at this "
            "alpha. Raise alpha, or use longer series."
        )
    return np.partition(draws, -rank, axis=0)[-rank]


class _Ranges(Statistic):
    """Each cell's −minimum, then each one's maximum, so that large is extreme on both sides."""

    def __init__(self, cells: DiagramCells, surface: Surface) -> None:
        self.n, self.m, self.batch_size, self.design = (
            surface.n,
            2,
            surface.batch_size,
            surface.design,
        )
        bins = [
            np.arange(own.size + 1) if axis < self.design.nominal_count else cells.bins_of(own)
            for axis, own in enumerate(surface.levels)
        ]
        self._surface, self._how = surface, bin_ranges(*bins)
        self.places = [
            own.astype(int) if axis < self.design.nominal_count else np.arange(cells.count)
            for axis, own in enumerate(surface.levels)
        ]
        self._signs = np.repeat([-1.0, 1.0], self.places[0].size * self.places[1].size)
        self.watched = self._signs != {"two-sided": 0, "greater": -1, "less": 1}[cells.alternative]
        self.key = surface.key and (surface.key, bins[1].tobytes(), cells.alternative)

    def put(self, into: Floats, at: Ints, values: Floats) -> None:
        """Into an array over the groups, the two sides, and the cells."""
        into[np.ix_(at, np.arange(2), *self.places)] = values.reshape(-1, 2, *map(len, self.places))

    def __call__(self, perms: Ints) -> Floats:
        return self._signs * self._surface.reduce(perms, self._how)

    @property
    def null_batch_size(self) -> int:
        return self._surface.null_batch_size

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        return self._signs * self._surface.reduce_null(seed, draws, self._how)


def _barriers(ranges: _Ranges, cells: DiagramCells, scheme: Scheme, runner: Runner) -> Floats:
    def watched_draws(own: Scheme) -> Floats:
        return own.draws(ranges, runner)[:, ranges.watched]

    def build() -> Floats:
        barriers, draws = np.full(ranges.watched.size, np.inf), watched_draws(scheme)
        own = _quantile(draws, cells.level_per_side)
        if cells.familywise:
            # Each cell's scale comes from draws that play no part in setting the common level.
            other = scheme.for_calibration("cell scores", ranges.design)
            scores = pvalues.shared(
                "scales", ranges, other, lambda: Combination(watched_draws(other))
            )
            common = float(_quantile(scores.largest(draws), cells.alpha))
            own = np.maximum(own, [score.inverse(common) for score in scores.parts])
        barriers[ranges.watched] = own
        return barriers

    return pvalues.shared(("barriers", cells.alpha, cells.familywise), ranges, scheme, build)


def run_diagrams(
    groups: ColumnSets,
    cells: DiagramCells,
    shape: Sequence[int],
    method: Method,
    scheme: Scheme,
    runner: Runner,
) -> Fields:
    """One array of this shape per group in each field. A nominal column's bins are its codes."""
    asked = groups.members
    # Barriers from draws are not quite symmetric, so (y, x) is computed as (x, y).
    groups = groups._replace(members=groups.columns.in_design_order(asked, "random"))
    swapped = bool(np.any(groups.members[:, 0] != asked[:, 0]))
    observed, limits = np.full((2, len(asked), 2, *shape[:: 1 - 2 * swapped]), np.nan)
    reported = {name: np.zeros(len(asked), np.int64) for name in scheme.reported}

    def build(design: Design) -> Surface:
        return Surface(design, [cells.levels(method, design.n)] * 2)

    def observe(at: Ints, surface: Surface, perms: Ints) -> None:
        ranges = _Ranges(cells, surface)
        ranges.put(observed, at, ranges(perms))

    def set_limits(job: tuple[Surface, Ints], runner: Runner) -> None:
        (surface, indices), ranges = job, _Ranges(cells, job[0])
        own, at = next(
            scheme.on_design(surface.design, groups.conditions.are_separate_series).fitted_to(
                groups, indices
            )
        )
        own = own.on_rows(lambda: groups.ranks_in_time(at[:1]))
        ranges.put(limits, at, _barriers(ranges, cells, own, runner))
        for name, value in own.reported.items():
            reported[name][at] = value

    jobs = each_surface(groups, method.ties, runner, build, observe)
    if scheme.key is None:
        jobs = [(surface, at) for surface, indices in jobs for at in indices[:, None]]
    runner.each(set_limits, jobs, "barriers")
    if swapped:
        observed, limits = observed.swapaxes(2, 3), limits.swapaxes(2, 3)
    # Familywise barriers are extrapolated, and may lie where q̄_n cannot.
    np.minimum(limits, 1, out=limits, where=np.isfinite(limits))
    marked = observed > limits + _ROUNDING
    return {
        "minimum": -observed[:, 0],
        "maximum": observed[:, 1],
        "lower": -limits[:, 0],
        "upper": limits[:, 1],
        "positive": marked[:, 1],
        "negative": marked[:, 0],
    } | reported
