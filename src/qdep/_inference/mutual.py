"""Mutual independence of many columns, from the maximum or the sum of the pairs' statistics."""

import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qdep._inference.batches import run_tests
from qdep._inference.fields import direction_of, field_types, untested
from qdep._kernels.draws import permutations
from qdep._nulls import pvalues, sharing
from qdep._nulls.far import splitting
from qdep._nulls.resampling import Resampling
from qdep._options.settings import Settings
from qdep._statistics.binding import rank_statistic
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditions import Conditions
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.ranking import Ranked, rank_columns
from qdep._statistics.statistic import Statistic
from qdep._statistics.surface import samples_per_batch, shuffles
from qdep._tools import seeds
from qdep._tools.outcomes import PValues, PValueSource, single
from qdep._tools.runner import Runner
from qdep._tools.types import Combine, Fields, Floats, Ints

_MOST_SIMULATED_COLUMNS = 24
_TRIPLES_PER_PAIR = 2
_FEWEST_TRIPLES = 10_000
_REDUCERS: dict[Combine, Callable[..., Any]] = {"max": np.max, "sum": np.sum}


def _of_pair(statistic: Statistic, perms: Ints, first: int, second: int) -> Floats:
    pair = np.empty((len(perms), 1, statistic.n), np.int64)
    permutations.pair_of(perms, first, second, pair)
    return statistic(pair)


class _Combined(Statistic):
    """`of_pairs` holds the statistic of each pair of the m columns, in lexical order."""

    def __init__(self, of_pairs: Sequence[Statistic], m: int, combine: Combine) -> None:
        self._of_pairs, self._combine = of_pairs, _REDUCERS[combine]
        self.n, self.m = of_pairs[0].n, m
        short = max(32 * of_pairs[0].batch_size // len(of_pairs), 1)
        self.batch_size = min(short, of_pairs[0].batch_size, 8 * samples_per_batch(self.n, m, 1))
        shared = all(statistic.key for statistic in of_pairs)
        self.key = (combine, m, of_pairs[0].key) if shared else None

    def __call__(self, perms: Ints) -> Floats:
        pairs = zip(self._of_pairs, itertools.combinations(range(self.m), 2), strict=True)
        return self._combine([_of_pair(statistic, perms, *pair) for statistic, pair in pairs], 0)


class _BothWays(Statistic):
    """A statistic that is not symmetric, combined over (x, y) and (y, x)."""

    def __init__(self, one_way: Statistic, combine: Combine) -> None:
        self._one_way, self._combine = one_way, _REDUCERS[combine]
        self.n, self.m, self.batch_size = one_way.n, 2, one_way.batch_size
        self.key = ("both ways", combine, one_way.key)

    def __call__(self, perms: Ints) -> Floats:
        return self._combine([self._one_way(perms), self._one_way(np.argsort(perms))], 0)


def _pair_statistic(combine: Combine, method: Method, *sample: Any) -> Statistic:
    one_way = rank_statistic(method, *sample)
    return one_way if method.record.symmetric else _BothWays(one_way, combine)


def simulates(settings: Settings, m: int) -> bool:
    """Whether the joint null is drawn. The shortcuts need one null that serves every pair."""
    own_nulls = settings.method.ties == "checkerboard" or settings.resampling.scheme.key is None
    return m <= _MOST_SIMULATED_COLUMNS or own_nulls


def run_mutual(combine: Combine, groups: ColumnSets, settings: Settings, runner: Runner) -> Fields:
    """One test per group, on the rows that all its columns have."""
    fields = untested(groups.sizes, field_types(settings))
    for index in np.flatnonzero(groups.testable).tolist():
        columns = _on_usable_rows(groups, index, settings, runner)
        scheme = next(settings.resampling.scheme.fitted_to(groups, np.array([index])))[0]
        own = settings.resampled(settings.resampling.replace(scheme=scheme))
        for name, value in (_test_all(columns, combine, own, runner) | scheme.reported).items():
            fields[name][index] = value
    return fields | {"direction": direction_of(fields["q_min"], fields["q_max"])}


def _on_usable_rows(groups: ColumnSets, index: int, settings: Settings, runner: Runner) -> Ranked:
    columns, group = groups.columns, groups.columns.in_key_order(groups.members[[index]])[0]
    rows = groups.usable_rows(index, settings.reading.in_time)
    order = columns.codes if settings.method.ties == "checkerboard" else columns.ranks
    return rank_columns([order[group][:, rows].astype(np.float64)], columns.keys[group], runner)


def _test_all(
    columns: Ranked, combine: Combine, settings: Settings, runner: Runner
) -> dict[str, float]:
    m, n = columns.codes.shape
    members = np.stack(np.triu_indices(m, 1), axis=1)
    pairs = form_column_sets(columns, members, Conditions(), settings.reading.min_periods, runner)
    bind, reduce = functools.partial(_pair_statistic, combine), _REDUCERS[combine]
    of_pairs = run_tests(pairs, settings.without_null(), runner, bind)
    value, resampling = float(reduce(of_pairs["statistic"])), settings.resampling
    result = {
        "statistic": value,
        "strength": float(reduce(of_pairs["strength"])),
        "q_min": of_pairs["q_min"].min(),
        "q_max": of_pairs["q_max"].max(),
    }
    if not resampling.draws:
        return result
    plain = bind(settings.method, Design(n), runner)
    if simulates(settings, m):
        found = _by_simulation(plain, pairs, value, combine, settings, runner)
    elif combine == "max":
        found = _by_bonferroni(plain, m, value, resampling, runner)
    else:
        found = _by_moments(plain, columns, value, resampling, runner)
    pvalue, error, source = (part[0] for part in found)
    return result | {"pvalue": pvalue, "pvalue_error": error, "pvalue_source": source}


def _by_simulation(
    plain: Statistic,
    pairs: ColumnSets,
    value: float,
    combine: Combine,
    settings: Settings,
    runner: Runner,
) -> PValues:
    columns = pairs.columns
    m = len(columns.codes)
    of_pairs = [
        rank_statistic(settings.method, columns.design(pair, "checkerboard", False), runner)
        if tied
        else plain
        for pair, tied in zip(
            pairs.members, pairs.has_checkerboard_ties(settings.method.ties), strict=True
        )
    ]
    statistic = _Combined(of_pairs, m, combine)
    scheme = settings.resampling.scheme.on_rows(lambda: columns.ranks[None])
    return pvalues.by_drawing(
        statistic, np.array([value]), settings.resampling.replace(scheme=scheme), runner
    )


def _by_bonferroni(
    statistic: Statistic, m: int, value: float, resampling: Resampling, runner: Runner
) -> PValues:
    pairs, floor = math.comb(m, 2), resampling.floor(statistic.n)
    deeper = resampling.replace(
        min_pvalue=floor / pairs if statistic.n <= splitting.most_rows(2) else None
    )
    pair = sharing.by_own_null(statistic, np.array([value]), deeper, runner)
    at_floor = pair.value[0] <= floor / pairs
    pvalue = floor if at_floor else min(pairs * pair.value[0], 1.0)
    return single(pvalue, pairs * pair.error[0] if pvalue < 1 else 0.0, PValueSource.bonferroni)


def _by_moments(
    statistic: Statistic, columns: Ranked, value: float, resampling: Resampling, runner: Runner
) -> PValues:
    """A gamma law with the sum's first three moments, which triples of columns determine.

    The error of the simulated mean counts once per pair, so it is no small part of the spread.
    It is added to the variance, and its draws are seeded by the data: one fixed seed would bias
    every call the same way.
    """
    from scipy.stats import pearson3

    m, pairs = len(columns.codes), math.comb(len(columns.codes), 2)
    seed = seeds.derive(
        resampling.scheme.seed, hashlib.blake2b(columns.ranks.tobytes()).hexdigest()
    )

    def draw(part: slice) -> Floats:
        perms = shuffles(seed, np.arange(part.start, part.stop), statistic.n, 3)
        return np.stack([_of_pair(statistic, perms, *pair) for pair in ((0, 1), (0, 2), (1, 2))], 1)

    count = max(_TRIPLES_PER_PAIR * pairs, resampling.draws, _FEWEST_TRIPLES)
    triples = np.concatenate(runner.map(draw, count, statistic.batch_size, "drawing the null"))
    centred, inflation = triples - triples.mean(), pairs / triples.size
    variance = pairs * np.mean(centred**2) * (1 + inflation)
    if not variance:
        return single(1.0, 0.0, PValueSource.moments)
    third = pairs * np.mean(centred**3) + 6 * math.comb(m, 3) * np.mean(centred.prod(axis=1))
    law = pearson3(max(third / variance**1.5, 0.0))
    score = (value - pairs * triples.mean()) / math.sqrt(variance)
    pvalue = max(float(law.sf(score)), resampling.floor(statistic.n))
    error = float(law.pdf(score)) * math.sqrt(inflation / (1 + inflation))
    return single(pvalue, error, PValueSource.moments)
