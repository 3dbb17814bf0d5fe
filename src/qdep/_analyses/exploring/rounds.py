"""Running the comparisons, with as many draws as the correction turns out to need.

A first round gives every test a few draws. If the correction then needs p-values near or below
their floor, a second round repeats the most promising tests, with a lower one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qdep._analyses.exploring.comparisons import Comparison, Route, settings_for
from qdep._inference.batches import run_tests
from qdep._inference.fields import TestFields
from qdep._nulls.adjust import adjusted
from qdep._nulls.pvalues import pvalue_from_hits
from qdep._options.call_options import CallOptions
from qdep._statistics.method import N_RESAMPLES
from qdep._tools.types import Bools, Floats, Ints

_DRAWS_IN_ALL = 10**6
"""The first round deals this many draws among the tests, which takes a few seconds."""

_FEWEST_DRAWS = 400
"""However many tests there are, the first round must tell which of them are promising."""

_PROMISING = 0.01
"""The second round takes the p-values up to this. Larger ones stay rough, but are valid."""

_FLOOR_MARGIN = 8
"""The floor is kept this many times below the p-value that decides, so that one has a few hits."""

_MOST_BLOCK_DRAWS = 99_999
"""Blocks have no tail estimator, and each of their draws is costly."""


def _weights_of_tests(comparisons: Sequence[Comparison]) -> Floats:
    """Return weights for Benjamini and Hochberg's correction, shaped (comparisons, pairs).

    Each pair weighs the same in all, and the tests' mean weight is 1. What is not tested has 1 too.
    """
    is_tested = np.stack([comparison.is_tested for comparison in comparisons])
    weights = is_tested * np.array([[comparison.weight] for comparison in comparisons])
    totals = weights.sum(axis=0)
    tests_per_pair = is_tested.sum() / max(np.count_nonzero(totals), 1)
    shares = np.divide(weights, totals, out=np.ones(weights.shape), where=is_tested)
    return np.where(is_tested, shares * tests_per_pair, 1)


class Rounds:
    """The tests of some comparisons. `fields` has their results, for each comparison in turn."""

    def __init__(self, comparisons: Sequence[Comparison], options: CallOptions) -> None:
        self._comparisons = comparisons
        self._options = options
        settings = settings_for(options)
        self._runner = settings.running.runner()
        self.fields = [TestFields.untested(entry.pairs.sizes, settings) for entry in comparisons]
        self._weights = _weights_of_tests(comparisons)

    def adjusted_pvalues(self) -> Floats:
        """Correct all the tests together, and return an array shaped (comparisons, pairs)."""
        pvalues = np.stack([fields.pvalue for fields in self.fields])
        return adjusted(pvalues / self._weights, "fdr_bh")

    def run(self, alpha: float) -> float:
        """Fill in the fields, in one round or two, and return the floor of the p-values."""
        test_count = max(sum(int(entry.is_tested.sum()) for entry in self._comparisons), 1)
        # Less one, since the observed sample counts too: 9,999 draws have a floor of 1/10,000.
        draws = min(max(_DRAWS_IN_ALL // test_count, _FEWEST_DRAWS) - 1, N_RESAMPLES)
        for comparison, fields in zip(self._comparisons, self.fields, strict=True):
            self._resample(comparison, fields, comparison.is_tested, draws, min_pvalue=None)
            self._score_units(comparison, fields)
        floor = pvalue_from_hits(0, draws)

        # The more findings there are, the larger are the p-values that the correction lets through.
        findings = int(np.sum(self.adjusted_pvalues() <= alpha))
        deciding_pvalue = self._weights.min() * alpha * max(findings, 1) / test_count
        if deciding_pvalue >= _FLOOR_MARGIN * floor:
            return floor

        draws = math.ceil(_FLOOR_MARGIN / deciding_pvalue) - 1
        floor = pvalue_from_hits(0, draws)
        for comparison, fields in zip(self._comparisons, self.fields, strict=True):
            self._resample(comparison, fields, fields.pvalue <= _PROMISING, draws, min_pvalue=floor)
        return floor

    def _resample(
        self,
        comparison: Comparison,
        fields: TestFields,
        chosen: Bools,
        draws: int,
        min_pvalue: float | None,
    ) -> None:
        """Test some pairs. Permutations leave to a tail estimator what would take many draws."""
        by_permutation: CallOptions = {
            "n_resamples": min(draws, N_RESAMPLES),
            "min_pvalue": min_pvalue,
        }
        by_blocks: CallOptions = {
            "resample": "blocks",
            "n_resamples": min(draws, _MOST_BLOCK_DRAWS),
        }
        routes = comparison.routes
        self._test(comparison, fields, chosen & (routes == Route.PERMUTATIONS), by_permutation)
        self._test(comparison, fields, chosen & (routes == Route.BLOCKS), by_blocks)

    def _score_units(self, comparison: Comparison, fields: TestFields) -> None:
        """Test the pairs that need no draws. Their strength and pattern are found as usual."""
        scores = comparison.unit_scores
        if scores is None:
            return
        by_route = {Route.UNIT_SCORES: scores.pvalue, Route.POOLED_TREND: scores.trend_pvalue}
        for route, pvalue_of in by_route.items():
            chosen = comparison.routes == route
            self._test(comparison, fields, chosen, {"n_resamples": 0})
            fields.pvalue[chosen] = self._each_pair(pvalue_of, comparison.pairs.members[chosen])

    def _each_pair(self, pvalue_of: Callable[[int, int], float], members: Ints) -> list[float]:
        return self._runner.each(lambda pair, _: pvalue_of(*pair), members.tolist(), "testing")

    def _test(
        self, comparison: Comparison, fields: TestFields, chosen: Bools, null_options: CallOptions
    ) -> None:
        indices = np.flatnonzero(chosen)
        if indices.size:
            settings = settings_for(self._options | null_options)
            tested = run_tests(comparison.pairs.subset(indices), settings, self._runner)
            fields.put_all(indices, tested)
