"""Mutual independence of many columns, from the maximum or the sum of the pairs' statistics."""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qdep._inference import pvalues, seeds
from qdep._inference.groups import Groups, form_groups
from qdep._inference.pvalues import PValues, Source
from qdep._inference.ranks import Ranked, rank_columns
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings, can_split
from qdep._inference.statistics import Statistic, rank_statistic
from qdep._inference.surface import samples_per_batch, shuffles
from qdep._inference.testing import run_tests, untested
from qdep._kernels import permutations
from qdep._types import Combine, Fields, Floats, Ints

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
        short = max(32 * of_pairs[0].batch // len(of_pairs), 1)
        self.batch = min(short, of_pairs[0].batch, 8 * samples_per_batch(self.n, m, 1))
        shared = all(statistic.key for statistic in of_pairs)
        self.key = (combine, m, of_pairs[0].key) if shared else None

    def __call__(self, perms: Ints) -> Floats:
        pairs = zip(self._of_pairs, itertools.combinations(range(self.m), 2), strict=True)
        return self._combine([_of_pair(statistic, perms, *pair) for statistic, pair in pairs], 0)


class _BothWays(Statistic):
    """A statistic that is not symmetric, combined over (x, y) and (y, x)."""

    def __init__(self, one_way: Statistic, combine: Combine) -> None:
        self._one_way, self._combine = one_way, _REDUCERS[combine]
        self.n, self.m, self.batch = one_way.n, 2, one_way.batch
        self.key = ("both ways", combine, one_way.key)

    def __call__(self, perms: Ints) -> Floats:
        return self._combine([self._one_way(perms), self._one_way(np.argsort(perms))], 0)


def _pair_statistic(settings: Settings, n: int, combine: Combine, runner: Runner) -> Statistic:
    one_way = rank_statistic(settings, n, 2, runner)
    return one_way if settings.record.symmetric else _BothWays(one_way, combine)


def simulates(settings: Settings, m: int) -> bool:
    """Whether the joint null is drawn. The shortcuts need one null that serves every pair."""
    own_nulls = settings.ties == "checkerboard" or settings.resample == "shift"
    return m <= _MOST_SIMULATED_COLUMNS or own_nulls


def run_mutual(combine: Combine, groups: Groups, settings: Settings, runner: Runner) -> Fields:
    """One test per group, on the rows that all its columns have."""
    fields = untested(groups.sizes)
    for index in np.flatnonzero(groups.testable).tolist():
        columns = _on_usable_rows(groups, index, settings, runner)
        for name, value in _test_all(columns, combine, settings, runner).items():
            fields[name][index] = value
    return fields


def _on_usable_rows(groups: Groups, index: int, settings: Settings, runner: Runner) -> Ranked:
    columns, group = groups.columns, groups.columns.in_key_order(groups.members[[index]])[0]
    usable = columns.usable_rows(group)
    in_time = settings.resample == "shift" and groups.sequence is not None
    rows = groups.sequence[usable[groups.sequence]] if in_time else usable  # type: ignore[index]
    order = columns.codes if settings.ties == "checkerboard" else columns.ranks
    return rank_columns([order[group][:, rows].astype(np.float64)], columns.keys[group], runner)


def _test_all(
    columns: Ranked, combine: Combine, settings: Settings, runner: Runner
) -> dict[str, float]:
    m, n = columns.codes.shape
    pairs = form_groups(columns, np.stack(np.triu_indices(m, 1), axis=1), (), settings, runner)
    # The statistic of a plugin's combined test depends on n_resamples.
    draws = 0 if settings.builtin else settings.n_resamples
    alone = settings.replace(n_resamples=draws, resample="permute", min_pvalue=None)
    of_pairs = run_tests(pairs, alone, runner)
    statistics = [of_pairs["statistic"]]
    if not settings.record.symmetric:
        mirrored = pairs._replace(members=pairs.members[:, [1, 0]].copy())
        statistics.append(run_tests(mirrored, alone, runner)["statistic"])
    reduce = _REDUCERS[combine]
    value = float(reduce(statistics))
    result = {
        "statistic": value,
        "strength": float(reduce(of_pairs["strength"])),
        "q_min": of_pairs["q_min"].min(),
        "q_max": of_pairs["q_max"].max(),
    }
    if not settings.n_resamples:
        return result
    plain = _pair_statistic(settings, n, combine, runner)
    if simulates(settings, m):
        found = _by_simulation(plain, pairs, value, combine, settings, runner)
    elif combine == "max":
        found = _by_bonferroni(plain, m, value, settings, runner)
    else:
        found = _by_moments(plain, columns, value, settings, runner)
    pvalue, error, source = (part[0] for part in found)
    return result | {"pvalue": pvalue, "pvalue_error": error, "pvalue_source": source}


def _by_simulation(
    plain: Statistic,
    pairs: Groups,
    value: float,
    combine: Combine,
    settings: Settings,
    runner: Runner,
) -> PValues:
    columns = pairs.columns
    m, n = columns.codes.shape
    of_pairs = [
        rank_statistic(settings, n, 2, runner, columns.tie_blocks(pair)) if tied else plain
        for pair, tied in zip(pairs.members, pairs.checkerboard(settings), strict=True)
    ]
    statistic = _Combined(of_pairs, m, combine)
    if settings.resample == "shift":
        return pvalues.by_shifting(
            statistic, value, columns.ranks.astype(np.int64), settings, runner
        )
    return pvalues.by_permutation(statistic, np.array([value]), settings, runner)


def _by_bonferroni(
    statistic: Statistic, m: int, value: float, settings: Settings, runner: Runner
) -> PValues:
    pairs, floor = math.comb(m, 2), pvalues.floor_of(settings, statistic.n)
    deeper = settings.replace(min_pvalue=floor / pairs if can_split(statistic.n, 2) else None)
    pair = pvalues.by_permutation(statistic, np.array([value]), deeper, runner)
    at_floor = pair.value[0] <= floor / pairs
    pvalue = floor if at_floor else min(pairs * pair.value[0], 1.0)
    return pvalues.single(pvalue, pairs * pair.error[0] if pvalue < 1 else 0.0, Source.bonferroni)


def _by_moments(
    statistic: Statistic, columns: Ranked, value: float, settings: Settings, runner: Runner
) -> PValues:
    """A gamma law with the sum's first three moments, which triples of columns determine.

    The error of the simulated mean counts once per pair, so it is no small part of the spread.
    It is added to the variance, and its draws are seeded by the data: one fixed seed would bias
    every call the same way.
    """
    from scipy.stats import pearson3

    m, pairs = len(columns.codes), math.comb(len(columns.codes), 2)
    seed = seeds.derive(settings.seed, hashlib.blake2b(columns.ranks.tobytes()).hexdigest())

    def draw(part: slice) -> Floats:
        perms = shuffles(seed, pvalues.numbered(part), statistic.n, 3)
        return np.stack([_of_pair(statistic, perms, *pair) for pair in ((0, 1), (0, 2), (1, 2))], 1)

    count = max(_TRIPLES_PER_PAIR * pairs, settings.n_resamples, _FEWEST_TRIPLES)
    triples = np.concatenate(runner.map(draw, count, statistic.batch, "drawing the null"))
    centred, inflation = triples - triples.mean(), pairs / triples.size
    variance = pairs * np.mean(centred**2) * (1 + inflation)
    if not variance:
        return pvalues.single(1.0, 0.0, Source.moments)
    third = pairs * np.mean(centred**3) + 6 * math.comb(m, 3) * np.mean(centred.prod(axis=1))
    law = pearson3(max(third / variance**1.5, 0.0))
    score = (value - pairs * triples.mean()) / math.sqrt(variance)
    pvalue = max(float(law.sf(score)), pvalues.floor_of(settings, statistic.n))
    error = float(law.pdf(score)) * math.sqrt(inflation / (1 + inflation))
    return pvalues.single(pvalue, error, Source.moments)
