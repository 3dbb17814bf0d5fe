"""How often qdep speaks up on real tables where it should stay silent."""

import itertools
import warnings

import numpy as np
import pandas as pd

import qdep
from benchmarks import data
from benchmarks.validity.runs import percent

_WARNINGS_ABOUT_DATA = (qdep.RoundingWarning, qdep.RepeatedRowsWarning, qdep.AutocorrelationWarning)

# For `false_findings`, each table is cut to this size, so that its many reports are quick.
_MAX_ROWS = 1000
_MAX_COLUMNS = 12
_SHUFFLES_PER_TABLE = 20


def _warnings_on(name: str) -> list[str]:
    """List the warnings about the data that a matrix of one table gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = data.with_timestamps(data.real_table(name, keep_row_names=True))
        # The p-values are not used, so they get few draws.
        frame.qdep.matrix(n_resamples=9, min_pvalue=None)
    return [
        f"{name}: `{warning.category.__name__}`"
        for warning in caught
        if issubclass(warning.category, _WARNINGS_ABOUT_DATA)
    ]


def false_alarms() -> pd.DataFrame:
    """List the warnings that the checks on data give on tables that need none."""
    rows = []
    for kind, names in data.CLEAN_TABLES.items():
        alarms = [alarm for name in names for alarm in _warnings_on(name)]
        listing = ", ".join(alarms) if alarms else "None"
        rows.append(
            {"Kind of table": kind, "Tables": len(names), "Warnings about the data": listing}
        )
    return pd.DataFrame(rows)


def _reports_have_findings(name: str, seed: int) -> list[bool]:
    """Explore several shuffles of one table, and flag the reports that find anything."""
    rng = np.random.default_rng(seed)
    frame = data.real_table(name).iloc[:, :_MAX_COLUMNS]
    chosen_rows = rng.permutation(len(frame))[:_MAX_ROWS]
    frame = frame.iloc[chosen_rows].reset_index(drop=True)

    flags = []
    for _ in range(_SHUFFLES_PER_TABLE):
        report = data.with_shuffled_columns(frame, rng).qdep.explore(rng=rng)
        flags.append(len(report.findings) > 0)
    return flags


def false_findings() -> pd.DataFrame:
    """Count the reports that find anything in real tables whose columns are shuffled apart."""
    flags = []
    names = itertools.chain.from_iterable(data.CLEAN_TABLES.values())
    for position, name in enumerate(names):
        flags += _reports_have_findings(name, seed=position * _SHUFFLES_PER_TABLE)
    row = {"Reports": len(flags), "With any finding": sum(flags), "In %": percent(flags)}
    return pd.DataFrame([row])
