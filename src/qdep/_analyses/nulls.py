"""Drawing the null distribution of a test, with no data."""

import dataclasses

from qdep._nulls.plan import plan_for
from qdep._nulls.pvalues import draw_null
from qdep._nulls.steps import Observed, run_plan
from qdep._options.settings import Settings
from qdep._results.null_distribution import NullDistribution
from qdep._statistics.binding import rank_statistic
from qdep._statistics.design import Design
from qdep._tools.types import Floats


@dataclasses.dataclass(frozen=True)
class _PValueFinder:
    """Gives any statistics the p-values that a test would. Unlike a closure, it can be pickled."""

    design: Design
    settings: Settings

    def __call__(self, statistics: Floats) -> Floats:
        settings = self.settings
        runner = settings.running.runner()
        plan = plan_for(self.design, settings.method, settings.resampling)
        statistic = rank_statistic(settings.method, self.design, runner)
        return run_plan(plan, statistic, Observed(statistics), runner).value


def null_distribution(n: int, m: int, settings: Settings) -> NullDistribution:
    """Draw the null of m untied columns of n rows."""
    method = settings.method
    if method.on_values:
        raise ValueError(
            f"The method {method.test} uses the values, so its null depends on the data. "
            "Use qdep.test."
        )
    design = Design(n, m)
    settings = settings.for_tests(1, n, m)
    runner = settings.running.runner()
    null = draw_null(rank_statistic(method, design, runner), settings.resampling.scheme, runner)
    return NullDistribution(
        null.draws.view(), n, method.record.name, _PValueFinder(design, settings)
    )
