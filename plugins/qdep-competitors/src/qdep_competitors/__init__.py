"""The seven tests that Ćmiel and Ledwina compare with T_n, and Zhang's patterns."""

from collections.abc import Iterator

import qdep
from qdep_competitors import _bet, _dc, _dcov, _hhg, _taustar
from qdep_competitors._pattern import BetPattern, bet_pattern, plot_bet_pattern

__all__ = ["BetPattern", "bet_pattern", "plot_bet_pattern"]


@qdep.hookimpl
def qdep_tests() -> Iterator[qdep.RankTest]:
    yield qdep.RankTest("dcov", _dcov.dcov, "Distance covariance of the ranks.", smooth_null=True)
    yield qdep.RankTest(
        "dc",
        _dc.dc,
        f"Gaussian kernel test on the copula, for n up to {_dc.MAX_N:,}.",
        max_n=_dc.MAX_N,
        smooth_null=True,
    )
    yield qdep.RankTest(
        "hhg",
        _hhg.hhg,
        f"Heller, Heller and Gorfine's test, for n up to {_hhg.MAX_N:,}.",
        max_n=_hhg.MAX_N,
        smooth_null=True,
    )
    yield qdep.RankTest(
        "taustar", _taustar.taustar, "Bergsma and Dassios's sign covariance.", smooth_null=True
    )
    yield qdep.RankTest("maxbet", _bet.maxbet, "Zhang's Max BET; option depth=4.")
    yield qdep.RankTest("ensemblebet", _bet.ensemblebet, "Ensemble BET; option depth=4.")
    yield qdep.RankTest(
        "hhg_tn",
        _hhg.hhg_tn,
        f"The smaller p-value of hhg and tn, for n up to {_hhg.MAX_N:,}.",
        max_n=_hhg.MAX_N,
        uses_grid=True,
    )
