"""P-values for the maximum or the sum of very many pairs' statistics, without their joint null."""

import itertools
import math

import numpy as np

from qdep._nulls.plan import Plan
from qdep._statistics.all_pairs import statistic_of_pair
from qdep._statistics.statistic import Statistic
from qdep._statistics.surface import shuffles
from qdep._tools import seeds
from qdep._tools.outcomes import PValues, PValueSource, is_at_floor
from qdep._tools.runner import Runner
from qdep._tools.types import Floats

_TRIPLES_PER_PAIR = 2
"""This gives six draws for each pair, so that the mean's error adds a sixth to the variance."""

_FEWEST_TRIPLES = 10_000
"""A third moment needs many draws, however few were asked for."""


def by_bonferroni(plan: Plan, of_one_pair: PValues) -> PValues:
    """Bound the p-value of the largest pair's statistic, given its p-value as a single pair."""
    pairs = math.comb(plan.design.m, 2)
    reached_floor = is_at_floor(of_one_pair.value, plan.floor / pairs)
    values = np.where(reached_floor, plan.floor, np.minimum(pairs * of_one_pair.value, 1.0))
    errors = np.where(values < 1, pairs * of_one_pair.error, 0.0)
    return PValues.of(values, errors, PValueSource.bonferroni)


def by_moments(
    plan: Plan, of_pair: Statistic, sums: Floats, digest: str, runner: Runner
) -> PValues:
    """Compare sums over all the pairs with a gamma law that has their first three moments.

    Under independence any two pairs' statistics are independent, and so are any three that do not
    form a triangle. So draws of three columns give all three moments.

    The error of the simulated mean counts once for each pair, so it is no small part of the spread.
    It is added to the variance. The draws are seeded by the `digest` of the data, since one fixed
    seed would bias every call the same way.
    """
    from scipy.stats import pearson3

    pairs = math.comb(plan.design.m, 2)
    triangles = math.comb(plan.design.m, 3)
    count = max(_TRIPLES_PER_PAIR * pairs, plan.draws, _FEWEST_TRIPLES)
    triples = _draw_triples(of_pair, seeds.derive(plan.scheme.seed, digest), count, runner)

    centred = triples - triples.mean()
    inflation = pairs / triples.size  # The variance of the simulated mean, over that of the sum.
    variance = pairs * np.mean(centred**2) * (1 + inflation)
    if not variance:
        return PValues.of(np.ones(sums.size), 0.0, PValueSource.moments)

    # A triangle's three sides enter the cube of the sum in 3! orders.
    third_moment = pairs * np.mean(centred**3) + 6 * triangles * np.mean(centred.prod(axis=1))
    skewness = max(third_moment / variance**1.5, 0.0)
    law = pearson3(skewness)
    scores = (sums - pairs * triples.mean()) / math.sqrt(variance)
    values = np.maximum(law.sf(scores), plan.floor)
    errors = law.pdf(scores) * math.sqrt(inflation / (1 + inflation))
    return PValues.of(values, errors, PValueSource.moments)


def _draw_triples(of_pair: Statistic, seed: int, count: int, runner: Runner) -> Floats:
    """Return the statistics of the three pairs of three independent columns, shaped (count, 3)."""
    sides = list(itertools.combinations(range(3), 2))

    def draw(batch: slice) -> Floats:
        perms = shuffles(seed, np.arange(batch.start, batch.stop), of_pair.n, m=3)
        return np.column_stack([statistic_of_pair(of_pair, perms, *side) for side in sides])

    return np.concatenate(runner.map(draw, count, of_pair.batch_size, "drawing the null"))
