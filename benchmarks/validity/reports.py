"""How often `explore` finds anything in independent series and panels, and its power on panels."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from benchmarks import data
from benchmarks.validity.runs import ALPHA, percent

_RUNS = 300
"""These give a rate of 5% to within 1.3 points, and a power to within 3."""

_COLUMNS = 3

_PANEL_SHAPES = [(10, 60), (30, 20), (200, 4)]


def _has_findings(make_table: Callable[[Generator], pd.DataFrame], seed: int) -> bool:
    """Explore a table with no arguments, and with its rows in a random order."""
    rng = np.random.default_rng(seed)
    table = make_table(rng)
    shuffled = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    return len(shuffled.qdep.explore(rng=seed).findings) > 0


def false_findings() -> pd.DataFrame:
    """Count the reports that find anything among independent columns that have memory."""
    tables = {}
    for units, steps in _PANEL_SHAPES:
        panel = partial(data.panel_table, units, steps, _COLUMNS, phi=0.9)
        tables[f"{units} units × {steps} times"] = panel
        tables[f"{units} × {steps}, with gaps and unequal lengths"] = partial(panel, ragged=True)
    for kind in data.SERIES_KINDS:
        tables[f"One series of 240 months: {kind}"] = partial(
            data.series_table, kind, 240, _COLUMNS
        )

    rows = []
    for label, make_table in tables.items():
        flags = [_has_findings(make_table, seed) for seed in range(_RUNS)]
        rows.append({"Table": label, "Reports with any finding, %": percent(flags)})
    return pd.DataFrame(rows)


def _repeated_measures_pvalue(panel: pd.DataFrame) -> float:
    """Test the correlation of the deviations from each unit's means, which is rmcorr's test."""
    columns = panel[["v0", "v1"]]
    deviations = columns - columns.groupby(panel["store"]).transform("mean")
    correlation = deviations["v0"].corr(deviations["v1"])
    freedom = len(panel) - panel["store"].nunique() - 1
    return 2 * stats.t.sf(abs(correlation) * np.sqrt(freedom / (1 - correlation**2)), freedom)


def power_on_panels() -> pd.DataFrame:
    """Compare reports with the repeated-measures correlation, on the model that it assumes."""
    rows = []
    for units, steps in _PANEL_SHAPES:
        # At this many standard errors, the peer has a power of about 50% and 90%.
        for z in (2.0, 3.25):
            slope = z / np.sqrt(units * (steps - 1))
            is_found = []
            pvalues = []
            for seed in range(_RUNS):
                rng = np.random.default_rng(seed)
                panel = data.panel_table(units, steps, 2, rng, phi=0)
                panel["v1"] += slope * panel["v0"]
                report = panel.qdep.explore(columns=["v0", "v1"], rng=seed)
                is_found.append(report.findings["scope"].str.contains("within").any())
                pvalues.append(_repeated_measures_pvalue(panel))
            rows.append(
                {
                    "Panel": f"{units} × {steps}",
                    "Slope": f"{slope:.3f}",
                    "`explore`": percent(is_found, decimals=0),
                    "Repeated-measures correlation": percent(
                        np.array(pvalues) <= ALPHA, decimals=0
                    ),
                }
            )
    return pd.DataFrame(rows)
