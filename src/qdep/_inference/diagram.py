"""The dependence diagram: each cell's range of q̄_n, against barriers from the null."""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from qdep._inference import checks, grids, pvalues, seeds
from qdep._inference.cache import CACHE
from qdep._inference.estimates import each_surface
from qdep._inference.groups import Groups
from qdep._inference.runner import Runner
from qdep._inference.scores import TailScore
from qdep._inference.settings import Settings
from qdep._inference.surface import Surface, bin_ranges
from qdep._plugins.registry import Provided
from qdep._types import Bins, Closed, Fields, Floats, Ints

FIELD_TYPES = dict.fromkeys(("minimum", "maximum", "lower", "upper"), np.float64) | {
    "positive": np.bool_,
    "negative": np.bool_,
}

_ROUNDING = 1e-12
_MAX_NULL_VALUES = 2 * 10**8
_LARGEST_D = 4095


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """The bins of both axes, and the level at which their cells are marked."""

    edges: Floats
    closed: Closed
    alpha: float
    familywise: bool

    @property
    def count(self) -> int:
        return self.edges.size - 1

    def bins_of(self, levels: Floats) -> Ints:
        """Where each bin's levels start, and where the last one's end."""
        nudge = _ROUNDING if self.closed == "right" else -_ROUNDING
        return np.searchsorted(levels, self.edges + nudge)

    def levels(self, settings: Settings, n: int) -> Floats:
        """The grid, with the default d raised until every bin holds a level."""
        d = grids.default_d(n)
        can_grow = settings.d is None and isinstance(settings.grid, Provided)
        while True:
            levels = settings.replace(default_d=d).levels(n, 2)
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


def build_cells(alpha: Any, bins: Bins, closed: Any, familywise: Any, settings: Settings) -> Cells:
    if isinstance(bins, numbers.Number):
        count = checks.integer("bins", bins, 1)
        grids.check_size([count, count])
        edges = np.arange(count + 1) / count
    elif (edges := checks.levels("The edges in bins", bins, ends=True)).size < 2:
        raise ValueError("bins must be a count, or at least two edges.")
    cells = Cells(
        edges,
        checks.choice("closed", closed, ("right", "left")),
        checks.fraction("alpha", alpha),
        checks.flag("familywise", familywise),
    )
    if 2 * cells.count**2 * settings.n_resamples > _MAX_NULL_VALUES:
        raise ValueError(
            f"Barriers for {cells.count} × {cells.count} cells from {settings.n_resamples:,} draws "
            "need too much memory. Use fewer bins, or lower n_resamples."
        )
    if not pvalues.allowed_beyond(_level_per_side(cells, settings), settings.n_resamples):
        needed = int(np.ceil(1 / _level_per_side(cells, settings))) - 1
        raise ValueError(
            f"Barriers at alpha={alpha} need n_resamples of at least {needed:,}, "
            f"got {settings.n_resamples:,}."
        )
    return cells


def _level_per_side(cells: Cells, settings: Settings) -> float:
    return cells.alpha / 2 if settings.alternative == "two-sided" else cells.alpha


def _quantile(draws: Floats, level: float) -> Floats:
    """What a fresh draw exceeds with a chance of at most `level`, along the first axis."""
    rank = pvalues.allowed_beyond(level, len(draws))
    if not rank:
        raise ValueError(
            f"The {len(draws)} shifts of {len(draws) + 1} rows are too few for barriers at this "
            "alpha. Raise alpha, or use longer series."
        )
    return np.partition(draws, -rank, axis=0)[-rank]


class _Barriers:
    """Ranges are handled as (−minima, maxima), so that large is extreme on both sides."""

    def __init__(self, cells: Cells, settings: Settings) -> None:
        self._cells, self._settings = cells, settings
        self.signs = np.repeat([-1.0, 1.0], cells.count**2)
        ignored = {"two-sided": 0, "greater": -1, "less": 1}[settings.alternative]
        self._watched = self.signs != ignored

    def ranges(self, surface: Surface, perms: Ints) -> Floats:
        return self.signs * surface.reduce(
            perms, bin_ranges(self._cells.bins_of(surface.levels[0]))
        )

    def _draw(self, surface: Surface, seed: int, runner: Runner) -> Floats:
        how = bin_ranges(self._cells.bins_of(surface.levels[0]))
        batches = runner.map(
            lambda part: self.signs * surface.reduce_null(seed, pvalues.numbered(part), how),
            self._settings.n_resamples,
            surface.null_batch,
            "drawing the barriers",
        )
        return np.concatenate(batches)

    def _cached(self, name: str, surface: Surface, build: Any) -> Any:
        cells, settings = self._cells, self._settings
        if surface.key is None:
            return build()
        key = (
            name,
            surface.key,
            cells.edges.tobytes(),
            cells.closed,
            cells.alpha,
            cells.familywise,
        )
        return CACHE.get((*key, settings.alternative, settings.seed, settings.n_resamples), build)

    def _scores(self, surface: Surface, runner: Runner) -> tuple[TailScore, ...]:
        """Each cell's scale, from draws that play no part in setting the common level."""
        seed = seeds.derive(self._settings.seed, "cell scores", surface.n)
        return tuple(map(TailScore, self._draw(surface, seed, runner).T[self._watched]))

    def _from_draws(self, draws: Floats, scores: tuple[TailScore, ...]) -> Floats:
        barriers = np.full(self.signs.size, np.inf)
        draws = draws[:, self._watched]
        own = _quantile(draws, _level_per_side(self._cells, self._settings))
        if scores:
            worst = np.max([score(cell) for score, cell in zip(scores, draws.T, strict=True)], 0)
            common = float(_quantile(worst, self._cells.alpha))
            own = np.maximum(own, [score.inverse(common) for score in scores])
        barriers[self._watched] = own
        return barriers

    def by_permutation(self, surface: Surface, runner: Runner) -> Floats:
        def build() -> Floats:
            scores = self._scores(surface, runner) if self._cells.familywise else ()
            seed = pvalues.null_seed(self._settings, surface.n)
            return self._from_draws(self._draw(surface, seed, runner), scores)

        return self._cached("barriers", surface, build)

    def by_shifting(self, surface: Surface, ranks: Ints, runner: Runner) -> Floats:
        scores = ()
        if self._cells.familywise:
            scores = self._cached("cell scores", surface, lambda: self._scores(surface, runner))
        draws = pvalues.over_shifts(
            lambda perms: self.ranges(surface, perms), surface.batch, ranks, self._settings, runner
        )
        return self._from_draws(draws, scores)


def run_diagrams(groups: Groups, cells: Cells, settings: Settings, runner: Runner) -> Fields:
    """One (bins, bins) array per group in each of the fields."""
    barriers, asked = _Barriers(cells, settings), groups.members
    # Barriers from draws are not quite symmetric, so (y, x) is computed as (x, y).
    groups = groups._replace(members=groups.columns.in_key_order(asked))
    swapped = groups.members[:, 0] != asked[:, 0]
    observed, limits = np.full((2, len(groups.members), barriers.signs.size), np.nan)

    def build(n: int, blocks: Sequence[Ints] | None) -> Surface:
        return Surface(n, [cells.levels(settings, n)] * 2, blocks)

    def observe(at: Ints, surface: Surface, perms: Ints) -> None:
        observed[at] = barriers.ranges(surface, perms)

    def set_limits(job: tuple[Surface, Ints], runner: Runner) -> None:
        surface, at = job
        if settings.resample == "shift":
            ranks = groups.columns.ranks_by_row(groups.members[at[0]], groups.sequence)
            limits[at] = barriers.by_shifting(surface, ranks, runner)
        else:
            limits[at] = barriers.by_permutation(surface, runner)

    jobs = each_surface(groups, settings, runner, build, observe)
    if settings.resample == "shift":
        jobs = [(surface, at) for surface, indices in jobs for at in indices[:, None]]
    if len(jobs) == 1:
        set_limits(jobs[0], runner)
    else:
        runner.map(
            lambda part: set_limits(jobs[part.start], runner.inner()), len(jobs), 1, "barriers"
        )
    shape = (len(groups.members), 2, cells.count, cells.count)
    observed, limits = observed.reshape(shape), limits.reshape(shape)
    for values in (observed, limits):
        values[swapped] = values[swapped].swapaxes(2, 3)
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
    }
