"""The far tail of a null, by adaptive multilevel splitting.

A population of permutations is conditioned, stage by stage, on exceeding its own median. The
half below is replaced by copies of the rest, each moved by random swaps that are accepted while
the statistic stays above that level. Every stage has a seed of its own, so a p-value does not
depend on how deep the run has gone, or on who asked before.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from qdep._inference import seeds
from qdep._inference.runner import Runner
from qdep._inference.scores import scale_of, with_tolerance
from qdep._inference.statistics import Statistic
from qdep._inference.surface import shuffles
from qdep._kernels import permutations
from qdep._types import Floats, Ints

_POPULATION = 2000
_FEWEST = 250
_POPULATION_RANKS = 2**26
_PLAIN_PER_MEMBER = 8
_MOVES = 8
_ACCEPTANCE = 0.3


class _Stage(NamedTuple):
    """Sorted draws given that the statistic exceeds a level, and the chance that it does.

    The stage gives the p-values up to `reach`, which an eighth of its draws attain. There the
    p-value is `least`, and no later stage gives a larger one.
    """

    chance: float
    relative_variance: float
    draws: Floats
    reach: float
    least: float


def _next_stage(before: list[_Stage], chance: float, variance: float, values: Floats) -> _Stage:
    draws = np.sort(values)
    reach = float(draws[-max(draws.size // 8, 1)])
    least = chance * float(np.mean(draws >= reach))
    if before:
        reach, least = max(reach, before[-1].reach), min(least, before[-1].least)
    return _Stage(chance, variance, draws, reach, least)


class _Population(NamedTuple):
    perms: Ints
    values: Floats
    ancestors: Ints
    swaps: float


class Tail:
    """Extended on demand. An interrupted stage leaves the earlier ones as they were."""

    def __init__(self, statistic: Statistic, seed: int) -> None:
        self._statistic, self._seed = statistic, seed
        ranks = statistic.n * (statistic.m - 1)
        # A null that serves one pair is worth less effort than one that serves them all.
        most = _POPULATION if statistic.key else _POPULATION // 2
        self._size = min(max(_POPULATION_RANKS // ranks, _FEWEST), most)
        self._batch = min(statistic.batch, self._size // 4)
        self.nbytes = self._size * (4 * ranks + 1000)
        self._stages: list[_Stage] = []
        self._population: _Population | None = None
        self._scale = 0.0
        self._lock = threading.Lock()

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
        """Tail probabilities and their standard errors. At the floor, both are the floor."""
        with self._lock, runner.stage("small p-values", math.ceil(-math.log2(floor))) as progress:
            if not self._stages:
                self._start(runner)
            bounds = with_tolerance(values, self._scale)
            progress.advance(len(self._stages))
            while self._population and self._needs_more(bounds.max(), floor):
                self._deepen(self._population, runner)
                progress.advance(1)
            stages = list(self._stages)
        homes = np.searchsorted([stage.reach for stage in stages[:-1]], bounds)
        pvalues, errors = np.empty((2, values.size))
        for home in np.unique(homes):
            stage, at = stages[home], homes == home
            hits = np.maximum(stage.draws.size - np.searchsorted(stage.draws, bounds[at]), 1)
            share, most = hits / stage.draws.size, stages[home - 1].least if home else 1.0
            pvalues[at] = np.maximum(np.minimum(stage.chance * share, most), floor)
            errors[at] = pvalues[at] * np.sqrt(stage.relative_variance + (1 - share) / hits)
        return pvalues, np.where(pvalues > floor, errors, floor)

    def _needs_more(self, deepest: float, floor: float) -> bool:
        return self._stages[-1].reach < deepest and self._stages[-1].least > floor

    def _level(self, ordered: Floats, survivors: int) -> float | None:
        """A level that about this many values exceed, and at least one; None if all are equal."""
        level = -with_tolerance(-ordered[-survivors - 1], self._scale)
        if level >= ordered[-1]:
            level = with_tolerance(ordered[-1], self._scale)
        return float(level) if ordered[0] <= level < ordered[-1] else None

    def _start(self, runner: Runner) -> None:
        """Plain draws are far cheaper than moves, so the population starts as the best of many."""
        statistic, seed = self._statistic, seeds.derive(self._seed, "plain")
        numbers = np.arange(_PLAIN_PER_MEMBER * self._size)

        def samples(chosen: Ints) -> Ints:
            return shuffles(seed, chosen, statistic.n, statistic.m)

        values = np.concatenate(
            runner.map(lambda at: statistic(samples(numbers[at])), numbers.size, self._batch, "")
        )
        values = np.clip(values, -1e300, 1e300)
        ordered = np.sort(values)
        self._scale = scale_of(ordered)
        stages, level = [_next_stage([], 1.0, 0.0, ordered)], self._level(ordered, self._size)
        if level is not None:
            above = np.flatnonzero(values > level)
            chance, chosen = above.size / values.size, np.resize(above, self._size)
            perms = np.empty((self._size, statistic.m - 1, statistic.n), np.int32)
            for at in range(0, self._size, self._batch):
                perms[at : at + self._batch] = samples(chosen[at : at + self._batch])
            stages.append(_next_stage(stages, chance, (1 - chance) / above.size, values[above]))
            self._population = _Population(perms, values[chosen], chosen, statistic.n / 8)
        self._stages = stages

    def _deepen(self, population: _Population, runner: Runner) -> None:
        perms, values, ancestors, swaps = population
        level = self._level(np.sort(values), self._size // 2)
        if level is None:
            self._population = None
            return
        seed = seeds.derive(self._seed, "stage", len(self._stages))
        survivors, dropped = np.flatnonzero(values > level), np.flatnonzero(values <= level)
        parents = np.resize(np.random.default_rng(seed).permutation(survivors), dropped.size)

        def move(at: slice) -> tuple[Ints, Floats, int]:
            return self._move(perms[parents[at]], values[parents[at]], level, swaps, seed, at.start)

        moved, new_values, accepted = zip(
            *runner.map(move, parents.size, self._batch, ""), strict=True
        )
        # Only dropped rows are overwritten, so the stage can be redone after an interruption.
        for at, piece in zip(range(0, dropped.size, self._batch), moved, strict=True):
            perms[dropped[at : at + self._batch]] = piece
        values, ancestors = values.copy(), ancestors.copy()
        values[dropped], ancestors[dropped] = np.concatenate(new_values), ancestors[parents]
        rate = sum(accepted) / (_MOVES * parents.size)
        swaps = min(max(swaps * min(max(rate / _ACCEPTANCE, 0.5), 2), 1), self._statistic.n)
        chance = self._stages[-1].chance * survivors.size / self._size
        stage = _next_stage(self._stages, chance, self._relative_variance(ancestors), values)
        self._stages, self._population = (
            [*self._stages, stage],
            _Population(perms, values, ancestors, swaps),
        )

    def _move(
        self, perms: Ints, values: Floats, level: float, swaps: float, seed: int, first: int
    ) -> tuple[Ints, Floats, int]:
        current = perms.astype(np.int64)
        proposed, accepted = np.empty_like(current), 0
        for move in range(_MOVES):
            permutations.swap(seed, move * self._size + first, round(swaps), current, proposed)
            tried = np.minimum(self._statistic(proposed), 1e300)
            accepted += permutations.accept(proposed, tried, level, current, values)
        return current.astype(np.int32), values, accepted

    def _relative_variance(self, ancestors: Ints) -> float:
        """From how unevenly the first members have descendants (Chan and Lai, 2013).

        Unlike the binomial formula, it counts the likeness of copies to their parents.
        """
        shares = np.bincount(ancestors) / self._size
        # No dot product: the threads of BLAS would go on spinning on the cores that moves need.
        return float(np.square(shares).sum() - 1 / self._stages[0].draws.size)
