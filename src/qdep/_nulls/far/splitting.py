"""The far tail of a null, by adaptive multilevel splitting.

A population of permutations is conditioned, stage by stage, on exceeding its own median. The
half below is replaced by copies of the rest, each moved by random swaps that are accepted while
the statistic stays above that level. Every stage has a seed of its own, so a p-value does not
depend on how deep the run has gone, or on who asked before.

A statistic with atoms can leave next to nothing above the median. The population then keeps
moving where it is, until enough of its members have been seen above.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws import permutations
from qdep._nulls.far.tails import FEWEST_ROWS, Tail
from qdep._nulls.moving.schemes import Permutation, Scheme
from qdep._statistics.scores import scale_of, with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_POPULATION = 2000
_FEWEST = 250
_POPULATION_RANKS = 2**26
_PLAIN_PER_MEMBER = 8
_MOVES = 8
_ACCEPTANCE = 0.3
_ENOUGH_ABOVE = 30
_FEWEST_ABOVE = 8
_LONGEST_WAIT = 400


def most_rows(m: int) -> int:
    """Past this, the population does not fit in memory."""
    return 2**21 // (m - 1)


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
    """Samples above a level, and the number of swaps that makes a good move for them."""

    perms: Ints
    values: Floats
    ancestors: Ints
    level: float
    swaps: float


def _adapted(swaps: float, acceptance: float, n: int) -> float:
    return min(max(swaps * min(max(acceptance / _ACCEPTANCE, 0.5), 2), 1), n)


class Splitting(Tail):
    """Extended on demand. An interrupted stage leaves the earlier ones as they were."""

    source = PValueSource.splitting

    @classmethod
    def serves(cls, statistic: Statistic, scheme: Scheme, floor: float) -> bool:
        return not scheme.in_time and statistic.stand_in().n <= most_rows(statistic.m)

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        assert isinstance(scheme, Permutation)
        statistic, self._scheme = statistic.stand_in(), scheme
        self._statistic, self._seed = statistic, seeds.derive(scheme.seed, "tail", statistic.n)
        ranks = statistic.n * (statistic.m - 1)
        # A null that serves one pair is worth less effort than one that serves them all.
        most = _POPULATION if statistic.key else _POPULATION // 2
        costly = statistic.surface_statistic and statistic.m == 2 and statistic.n >= FEWEST_ROWS
        most, self._moves = (most // 4, _MOVES * 5 // 8) if costly else (most, _MOVES)
        self._size = min(max(_POPULATION_RANKS // ranks, _FEWEST), most)
        self._batch = min(statistic.batch_size, self._size // 4)
        self.nbytes = self._size * (4 * ranks + 1000)
        self._stages: list[_Stage] = []
        self._population: _Population | None = None
        self._scale = 0.0
        self._lock = threading.Lock()

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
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

    def _level(self, ordered: Floats, survivors: int) -> float:
        """A level that about this many values exceed, or none if all are equal."""
        level = -with_tolerance(-ordered[-survivors - 1], self._scale)
        under_top = with_tolerance(ordered[-1], self._scale)
        return float(under_top if level >= ordered[-1] and ordered[0] <= under_top else level)

    def _start(self, runner: Runner) -> None:
        """Plain draws are far cheaper than moves, so the population starts as the best of many."""
        statistic, seed = self._statistic, seeds.derive(self._seed, "plain")
        numbers = np.arange(_PLAIN_PER_MEMBER * self._size)

        def samples(chosen: Ints) -> Ints:
            return self._scheme.samples(seed, chosen, statistic.n, statistic.m)

        values = np.concatenate(
            runner.map(
                lambda at: statistic.approximate(samples(numbers[at]), -np.inf),
                numbers.size,
                self._batch,
                "",
            )
        )
        values = np.clip(values, -1e300, 1e300)
        ordered = np.sort(values)
        self._scale = scale_of(ordered)
        stages, level = [_next_stage([], 1.0, 0.0, ordered)], self._level(ordered, self._size)
        if (above := np.flatnonzero(values > level)).size >= _ENOUGH_ABOVE:
            chance, chosen = above.size / values.size, np.resize(above, self._size)
            stages.append(_next_stage(stages, chance, (1 - chance) / above.size, values[above]))
        else:
            level, chosen = -np.inf, numbers[: self._size]
        perms = np.empty((self._size, statistic.m - 1, statistic.n), np.int32)
        for at in range(0, self._size, self._batch):
            perms[at : at + self._batch] = samples(chosen[at : at + self._batch])
        self._population = _Population(perms, values[chosen], chosen, level, statistic.n / 8)
        self._stages = stages

    def _deepen(self, population: _Population, runner: Runner) -> None:
        level = self._level(np.sort(population.values), self._size // 2)
        seed = seeds.derive(self._seed, "stage", len(self._stages))
        above: _Population | None
        if np.sum(population.values > level) >= _ENOUGH_ABOVE:
            share, above = self._split(population, level, seed, runner)
        else:
            share, above = self._wait(population, level, seed, runner)
        chance = self._stages[-1].chance * share
        if above is None:  # One chance for all larger values, with an error as large.
            stage = _next_stage(self._stages, chance, 1.0, np.array([np.inf]))
        else:
            variance = self._relative_variance(above.ancestors)
            stage = _next_stage(self._stages, chance, variance, above.values)
        self._stages, self._population = [*self._stages, stage], above

    def _split(
        self, population: _Population, level: float, seed: int, runner: Runner
    ) -> tuple[float, _Population]:
        """The share above the level, and a population in which copies of those replace the rest."""
        perms, values, ancestors, _, swaps = population
        survivors, dropped = np.flatnonzero(values > level), np.flatnonzero(values <= level)
        parents = np.resize(np.random.default_rng(seed).permutation(survivors), dropped.size)
        values, ancestors = values.copy(), ancestors.copy()
        # Only dropped rows are overwritten, so the stage can be redone after an interruption.
        perms[dropped], values[dropped], acceptance = self._moved(
            population._replace(level=level), parents, range(self._moves), seed, runner
        )
        ancestors[dropped] = ancestors[parents]
        swaps = _adapted(swaps, acceptance, self._statistic.n)
        return survivors.size / self._size, _Population(perms, values, ancestors, level, swaps)

    def _wait(
        self, population: _Population, level: float, seed: int, runner: Runner
    ) -> tuple[float, _Population | None]:
        """The share of their time that members spend above the level, and copies of those seen.

        If too few get there, a generous bound on that share, and no population.
        """
        everyone, seen, arrivals = np.arange(self._size), [], 0
        for move in range(_LONGEST_WAIT):
            perms, values, acceptance = self._moved(
                population, everyone, range(move, move + 1), seed, runner
            )
            above = values > level
            arrivals += int(np.sum(above & (population.values <= level)))
            seen.append((perms[above], values[above], population.ancestors[above]))
            swaps = _adapted(population.swaps, acceptance, self._statistic.n)
            population = population._replace(perms=perms, values=values, swaps=swaps)
            if arrivals >= _ENOUGH_ABOVE:
                break
        perms, values, ancestors = map(np.concatenate, zip(*seen, strict=True))
        chances = len(seen) * self._size
        if arrivals < _FEWEST_ABOVE:
            return 2 * (values.size + _FEWEST_ABOVE) / chances, None
        copies = np.resize(np.random.default_rng(seed).permutation(values.size), self._size)
        copied = _Population(perms[copies], values[copies], ancestors[copies], level, swaps)
        return values.size / chances, copied

    def _moved(
        self, population: _Population, members: Ints, moves: range, seed: int, runner: Runner
    ) -> tuple[Ints, Floats, float]:
        """Copies of these members after numbered moves, and the share of moves accepted."""
        swaps = round(population.swaps)
        moved = np.empty((members.size, *population.perms.shape[1:]), np.int32)
        values = population.values[members]

        def work(at: slice) -> int:
            current = population.perms[members[at]].astype(np.int64)
            proposed, accepted = np.empty_like(current), 0
            for move in moves:
                permutations.swap(
                    seed,
                    move * self._size + at.start,
                    swaps,
                    self._scheme.stratum_of_rank,
                    current,
                    proposed,
                )
                tried = np.minimum(self._statistic.approximate(proposed, population.level), 1e300)
                accepted += permutations.accept(
                    proposed, tried, population.level, current, values[at]
                )
            moved[at] = current
            return accepted

        accepted = sum(runner.map(work, members.size, self._batch, ""))
        return moved, values, accepted / (len(moves) * members.size)

    def _relative_variance(self, ancestors: Ints) -> float:
        """From how unevenly the first members have descendants (Chan and Lai, 2013).

        Unlike the binomial formula, it counts the likeness of copies to their parents.
        """
        shares = np.bincount(ancestors) / self._size
        # No dot product: the threads of BLAS would go on spinning on the cores that moves need.
        return float(np.square(shares).sum() - 1 / self._stages[0].draws.size)
