"""The far tail of a null, by adaptive multilevel splitting.

A population of permutations is conditioned, stage by stage, on exceeding a threshold: its own
median. The half below is replaced by copies of the rest, each moved by random swaps that are
accepted while the statistic stays above the threshold. So each stage about halves the chance.

A statistic with atoms can leave next to nothing above the median. The population then keeps
moving where it is, until enough of its members have been seen above.

Every stage has a seed of its own, so a p-value does not depend on how deep the run has gone, or on
who asked before.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws import markov_steps
from qdep._nulls.far.tails import MANY_ROWS, Tail, floored
from qdep._nulls.moving.schemes import Permutation, Scheme
from qdep._statistics.scores import scale_of, with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_MOST_MEMBERS = 2000
"""Each halving then adds an error of at least 1/√2000, or about 2%."""

_FEWEST_MEMBERS = 250
"""With fewer, a deep stage would descend from a handful of ancestors."""

_POPULATION_RANKS = 2**26
"""The population is made smaller to fit in this many ranks, or 256 MB."""

_RANKS_OF_ONE_MEMBER = 2**21
"""The smallest population of such members takes 2 GB."""

_STAGE_BYTES_PER_MEMBER = 1000
"""For the cache: room for the statistics of over a hundred stages."""

_PLAIN_DRAWS_PER_MEMBER = 8
"""Plain draws are far cheaper than moves, so they make the first three halvings."""

# A copy is moved this many times, to forget its parent. Fewer moves trade precision for time,
# and the stated error shows what was lost.
_MOVES = 8
_MOVES_IF_COSTLY = 5

_WANTED_ACCEPTANCE = 0.3
"""The swaps in a move are adapted to this rate, near which a Metropolis walk mixes best."""

_ENOUGH_ABOVE = 30
"""So many members above a threshold give its chance to about a fifth of itself."""

_FEWEST_ABOVE = 8
"""With fewer arrivals than this after the longest wait, only a bound is given."""

_LONGEST_WAIT = 400
"""The most moves that are spent waiting above one threshold: the cost of a hundred stages."""

_USABLE_SHARE_OF_STAGE = 8
"""A stage answers the statistics that at least one in this many of its draws reach."""

_HUGE = 1e300
"""An infinite statistic becomes this, so that it can be compared within a tolerance."""


def most_rows(m: int) -> int:
    """Return the number of rows past which the population does not fit in memory."""
    return _RANKS_OF_ONE_MEMBER // (m - 1)


class _Stage(NamedTuple):
    """Sorted draws given that the statistic exceeds a threshold, and the chance that it does.

    The stage answers the statistics up to `reach`. There the p-value is `least_pvalue`, and no
    later stage gives a larger one.
    """

    chance: float
    relative_variance: float
    draws: Floats
    reach: float
    least_pvalue: float


def _next_stage(
    earlier: list[_Stage], chance: float, relative_variance: float, statistics: Floats
) -> _Stage:
    draws = np.sort(statistics)
    reach = float(draws[-max(draws.size // _USABLE_SHARE_OF_STAGE, 1)])
    least_pvalue = chance * float(np.mean(draws >= reach))
    if earlier:
        reach = max(reach, earlier[-1].reach)
        least_pvalue = min(least_pvalue, earlier[-1].least_pvalue)
    return _Stage(chance, relative_variance, draws, reach, least_pvalue)


def _look_up(stages: list[_Stage], statistics: Floats, floor: float) -> PValues:
    """Answer each statistic from the first stage that reaches it, or else from the last."""
    stage_of = np.searchsorted([stage.reach for stage in stages[:-1]], statistics)
    estimates = np.empty(statistics.size)
    errors = np.empty(statistics.size)
    for index in np.unique(stage_of):
        stage = stages[index]
        chosen = stage_of == index
        hits = np.maximum(stage.draws.size - np.searchsorted(stage.draws, statistics[chosen]), 1)
        share = hits / stage.draws.size
        largest_allowed = stages[index - 1].least_pvalue if index > 0 else 1.0
        estimates[chosen] = np.minimum(stage.chance * share, largest_allowed)
        errors[chosen] = estimates[chosen] * np.sqrt(stage.relative_variance + (1 - share) / hits)
    return floored(estimates, errors, PValueSource.splitting, floor)


class _Population(NamedTuple):
    """Samples whose statistics exceed a threshold.

    `ancestors` numbers the plain draw from which each descends. `swaps` is how many swaps of two
    ranks make a good move at this depth.
    """

    perms: Ints
    statistics: Floats
    ancestors: Ints
    threshold: float
    swaps: float


def _adapted_swaps(swaps: float, acceptance: float, n: int) -> float:
    """Lengthen moves that are accepted too often and shorten others, by at most a factor of 2."""
    factor = min(max(acceptance / _WANTED_ACCEPTANCE, 0.5), 2)
    return min(max(swaps * factor, 1), n)


def _effort_for(statistic: Statistic) -> tuple[int, int]:
    """Return the size of the population, and the number of moves that each copy gets."""
    most_members = _MOST_MEMBERS
    moves = _MOVES
    if statistic.key is None:
        # A null that serves one pair is worth less effort than one that serves them all.
        most_members //= 2
    is_builtin_pair = statistic.surface_statistic is not None and statistic.is_pair
    if is_builtin_pair and statistic.n >= MANY_ROWS:
        # Each move costs a whole statistic, and with many rows that would dominate a matrix.
        most_members //= 4
        moves = _MOVES_IF_COSTLY
    fit_in_memory = _POPULATION_RANKS // (statistic.n * (statistic.m - 1))
    return min(max(fit_in_memory, _FEWEST_MEMBERS), most_members), moves


class Splitting(Tail):
    """Stages that are added on demand. An interrupted one leaves the earlier ones as they were."""

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        assert isinstance(scheme, Permutation)
        statistic = statistic.stand_in()
        self._statistic = statistic
        self._scheme = scheme
        self._seed = seeds.derive(scheme.seed, "tail", statistic.n)
        self._size, self._moves = _effort_for(statistic)
        # At least four batches, so that threads can share a stage.
        self._batch_size = min(statistic.batch_size, self._size // 4)

        bytes_of_ranks = np.dtype(np.int32).itemsize * statistic.n * (statistic.m - 1)
        self.nbytes = self._size * (bytes_of_ranks + _STAGE_BYTES_PER_MEMBER)

        self._stages: list[_Stage] = []
        self._population: _Population | None = None
        self._scale = 0.0
        self._lock = threading.Lock()

    def pvalues(self, statistics: Floats, floor: float, runner: Runner) -> PValues:
        halvings = math.ceil(-math.log2(floor))
        with self._lock, runner.stage("small p-values", halvings) as progress:
            if not self._stages:
                self._start(runner)
            progress.advance(len(self._stages))
            lowered = with_tolerance(statistics, self._scale)
            while self._population is not None and self._must_go_deeper(lowered.max(), floor):
                self._deepen(self._population, runner)
                progress.advance(1)
            stages = list(self._stages)
        return _look_up(stages, lowered, floor)

    def _must_go_deeper(self, largest_statistic: float, floor: float) -> bool:
        last = self._stages[-1]
        return last.reach < largest_statistic and last.least_pvalue > floor

    def _threshold(self, ordered: Floats, survivors: int) -> float:
        """Return a value that about this many of the sorted statistics exceed; none, if all tie."""
        # Just above the largest that is dropped, so that rounding cannot keep its equals.
        threshold = -with_tolerance(-ordered[-survivors - 1], self._scale)
        just_below_top = with_tolerance(ordered[-1], self._scale)
        drops_all = threshold >= ordered[-1]
        if drops_all and ordered[0] <= just_below_top:
            return float(just_below_top)
        return float(threshold)

    def _start(self, runner: Runner) -> None:
        """Make the first stages from plain draws, and the population from the largest of them."""
        statistic = self._statistic
        seed = seeds.derive(self._seed, "plain")
        numbers = np.arange(_PLAIN_DRAWS_PER_MEMBER * self._size)

        def samples(chosen: Ints) -> Ints:
            return self._scheme.samples(seed, chosen, statistic.n, statistic.m)

        def draw(batch: slice) -> Floats:
            return statistic.approximate(samples(numbers[batch]), -np.inf)

        drawn = np.concatenate(runner.map(draw, numbers.size, self._batch_size, ""))
        drawn = np.clip(drawn, -_HUGE, _HUGE)
        ordered = np.sort(drawn)
        self._scale = scale_of(ordered)
        stages = [_next_stage([], 1.0, 0.0, ordered)]

        threshold = self._threshold(ordered, self._size)
        above = np.flatnonzero(drawn > threshold)
        if above.size >= _ENOUGH_ABOVE:
            chance = above.size / drawn.size
            stages.append(_next_stage(stages, chance, (1 - chance) / above.size, drawn[above]))
            members = np.resize(above, self._size)
        else:
            threshold = -np.inf
            members = numbers[: self._size]

        # The permutations were not kept, but a draw's number gives its permutation again.
        perms = np.empty((self._size, statistic.m - 1, statistic.n), np.int32)
        for start in range(0, self._size, self._batch_size):
            batch = slice(start, start + self._batch_size)
            perms[batch] = samples(members[batch])
        first_swaps = statistic.n / 8  # A guess, which adapts within a few stages.
        self._population = _Population(perms, drawn[members], members, threshold, first_swaps)
        self._stages = stages

    def _deepen(self, population: _Population, runner: Runner) -> None:
        """Add a stage, at the population's median."""
        threshold = self._threshold(np.sort(population.statistics), self._size // 2)
        seed = seeds.derive(self._seed, "stage", len(self._stages))
        deeper: _Population | None
        if np.sum(population.statistics > threshold) >= _ENOUGH_ABOVE:
            share, deeper = self._split(population, threshold, seed, runner)
        else:
            share, deeper = self._wait(population, threshold, seed, runner)

        chance = self._stages[-1].chance * share
        if deeper is None:
            # The last stage: one chance for all larger statistics, with an error as large.
            stage = _next_stage(self._stages, chance, 1.0, np.array([np.inf]))
        else:
            relative_variance = self._relative_variance(deeper.ancestors)
            stage = _next_stage(self._stages, chance, relative_variance, deeper.statistics)
        self._stages = [*self._stages, stage]
        self._population = deeper

    def _split(
        self, population: _Population, threshold: float, seed: int, runner: Runner
    ) -> tuple[float, _Population]:
        """Replace the members below the threshold with moved copies of those above it.

        Return the share that was above, and the new population.
        """
        survivors = np.flatnonzero(population.statistics > threshold)
        dropped = np.flatnonzero(population.statistics <= threshold)
        parents = np.resize(np.random.default_rng(seed).permutation(survivors), dropped.size)
        raised = population._replace(threshold=threshold)
        copies, acceptance = self._moved(raised, parents, range(self._moves), seed, runner)

        # The permutations are too large to copy. Only dropped ones are overwritten, so the stage
        # can still be redone after an interruption.
        perms = population.perms
        perms[dropped] = copies.perms
        statistics = population.statistics.copy()
        statistics[dropped] = copies.statistics
        ancestors = population.ancestors.copy()
        ancestors[dropped] = copies.ancestors
        swaps = _adapted_swaps(population.swaps, acceptance, self._statistic.n)
        deeper = _Population(perms, statistics, ancestors, threshold, swaps)
        return survivors.size / self._size, deeper

    def _wait(
        self, population: _Population, threshold: float, seed: int, runner: Runner
    ) -> tuple[float, _Population | None]:
        """Move the whole population until enough members have risen above the threshold.

        Return the share of their time that members spent there, and a population of those seen
        there. If too few arrive, return a generous bound on that share, and no population.
        """
        everyone = np.arange(self._size)
        seen_perms = []
        seen_statistics = []
        seen_ancestors = []
        arrivals = 0
        for move in range(_LONGEST_WAIT):
            was_below = population.statistics <= threshold
            moved, acceptance = self._moved(
                population, everyone, range(move, move + 1), seed, runner
            )
            swaps = _adapted_swaps(population.swaps, acceptance, self._statistic.n)
            population = moved._replace(swaps=swaps)

            is_above = population.statistics > threshold
            arrivals += int(np.sum(is_above & was_below))
            seen_perms.append(population.perms[is_above])
            seen_statistics.append(population.statistics[is_above])
            seen_ancestors.append(population.ancestors[is_above])
            if arrivals >= _ENOUGH_ABOVE:
                break

        statistics = np.concatenate(seen_statistics)
        opportunities = len(seen_statistics) * self._size
        if arrivals < _FEWEST_ABOVE:
            return 2 * (statistics.size + _FEWEST_ABOVE) / opportunities, None
        chosen = np.resize(np.random.default_rng(seed).permutation(statistics.size), self._size)
        perms = np.concatenate(seen_perms)[chosen]
        ancestors = np.concatenate(seen_ancestors)[chosen]
        deeper = _Population(perms, statistics[chosen], ancestors, threshold, population.swaps)
        return statistics.size / opportunities, deeper

    def _moved(
        self, population: _Population, members: Ints, moves: range, seed: int, runner: Runner
    ) -> tuple[_Population, float]:
        """Return copies of these members after the numbered moves, and the share accepted."""
        swaps = round(population.swaps)
        threshold = population.threshold
        strata = self._scheme.stratum_of_rank
        perms = np.empty((members.size, *population.perms.shape[1:]), np.int32)
        statistics = population.statistics[members]

        def move_batch(batch: slice) -> int:
            current = population.perms[members[batch]].astype(np.int64)
            proposed = np.empty_like(current)
            accepted = 0
            for move in moves:
                first_stream = move * self._size + batch.start
                markov_steps.swap(seed, first_stream, swaps, strata, current, proposed)
                tried = np.minimum(self._statistic.approximate(proposed, threshold), _HUGE)
                accepted += markov_steps.accept(
                    proposed, tried, threshold, current, statistics[batch]
                )
            perms[batch] = current
            return accepted

        accepted = sum(runner.map(move_batch, members.size, self._batch_size, ""))
        ancestors = population.ancestors[members]
        copies = _Population(perms, statistics, ancestors, threshold, population.swaps)
        return copies, accepted / (len(moves) * members.size)

    def _relative_variance(self, ancestors: Ints) -> float:
        """Estimate a stage's error from how unevenly the first members have descendants.

        This is Chan and Lai's (2013) formula. Unlike the binomial one, it counts the likeness of
        copies to their parents.
        """
        shares = np.bincount(ancestors) / self._size
        # No dot product: the threads of BLAS would go on spinning on the cores that moves need.
        return float(np.square(shares).sum() - 1 / self._stages[0].draws.size)
