"""The seven tests that Ćmiel and Ledwina compare with T_n, and Zhang's patterns."""

from collections.abc import Iterator

import qdep
from qdep_competitors import _bet, _dc, _dcov, _hhg, _taustar
from qdep_competitors._pattern import BetPattern, bet_pattern, plot_bet_pattern

__all__ = ["BetPattern", "bet_pattern", "plot_bet_pattern"]


@qdep.hookimpl
def qdep_tests() -> Iterator[qdep.RankTest]:
    """Offer the tests to qdep, which finds this hook through the package's entry point."""
    yield qdep.RankTest(
        name="dcov",
        statistic=_dcov.dcov,
        description="Distance covariance of the ranks.",
        smooth_null=True,
    )
    yield qdep.RankTest(
        name="dc",
        statistic=_dc.dc,
        description=f"Gaussian kernel test on the copula, for n up to {_dc.MAX_N:,}.",
        max_n=_dc.MAX_N,
        smooth_null=True,
    )
    yield qdep.RankTest(
        name="hhg",
        statistic=_hhg.hhg,
        description=f"Heller, Heller and Gorfine's test, for n up to {_hhg.MAX_N:,}.",
        max_n=_hhg.MAX_N,
        smooth_null=True,
    )
    yield qdep.RankTest(
        name="taustar",
        statistic=_taustar.taustar,
        description="Bergsma and Dassios's sign covariance.",
        smooth_null=True,
    )
    yield qdep.RankTest(
        name="maxbet",
        statistic=_bet.maxbet,
        description="Zhang's Max BET; option depth=4.",
    )
    yield qdep.RankTest(
        name="ensemblebet",
        statistic=_bet.ensemblebet,
        description="Ensemble BET; option depth=4.",
    )
    yield qdep.RankTest(
        name="hhg_tn",
        statistic=_hhg.hhg_tn,
        description=f"The smaller p-value of hhg and tn, for n up to {_hhg.MAX_N:,}.",
        max_n=_hhg.MAX_N,
        uses_grid=True,
    )
