"""The cost of matrices and reports on real tables, with their ties, gaps and categories."""

from collections.abc import Iterator
from functools import partial
from unittest import mock

import pandas as pd

from benchmarks import data
from benchmarks.speed.harness import Ratio, best_times


def _title(name: str, frame: pd.DataFrame) -> str:
    rows, columns = frame.shape
    return f"{name}, {rows:,} × {columns}"


def default_matrices() -> Iterator[Ratio]:
    """Time the default matrix against Kendall's τ, on each of the six tables and on all."""
    matrix_total = 0.0
    kendall_total = 0.0
    for name in data.TIMED_TABLES:
        frame = data.numeric_table(name)
        kendall = partial(frame.corr, "kendall")
        matrix_time, kendall_time = best_times(frame.qdep.matrix, kendall, rounds=2)
        matrix_total += matrix_time
        kendall_total += kendall_time
        label = f"{_title(name, frame)}: `matrix()` / Kendall"
        yield Ratio(label, matrix_time, kendall_time, at_most=6)
    yield Ratio("The six tables: `matrix()` / Kendall", matrix_total, kendall_total, at_most=1)


def _time_checkerboard(name: str, frame: pd.DataFrame, rounds: int) -> Ratio:
    frame.iloc[:, :4].qdep.matrix(ties="checkerboard")  # Compiling is not timed.
    matrix = partial(frame.qdep.matrix, ties="checkerboard")
    kendall = partial(frame.corr, "kendall")
    matrix_time, kendall_time = best_times(matrix, kendall, rounds=rounds)
    label = f"{_title(name, frame)}: checkerboard `matrix()` / Kendall"
    return Ratio(label, matrix_time, kendall_time, at_most=30)


def checkerboard_ties() -> Iterator[Ratio]:
    """Time a matrix in which each tied pair needs a null of its own against Kendall's τ."""
    for name in (data.BFI, data.AMES):
        yield _time_checkerboard(name, data.numeric_table(name), rounds=2)
    # One round of this takes over a minute.
    yield _time_checkerboard("Poisson counts", data.poisson_table(3000, 200), rounds=1)


def _time_checks(name: str, frame: pd.DataFrame) -> Ratio:
    # No public call runs the checks alone. The import is local, so that the other benchmarks
    # still run on a qdep that keeps its checks elsewhere.
    from qdep._input.health.data_checks import DataChecks

    # Catch the arguments that a matrix passes to the checks, to run them again by themselves.
    with mock.patch.object(DataChecks, "report", autospec=True) as report:
        frame.qdep.matrix()
    checks = partial(DataChecks.report, *report.call_args.args, **report.call_args.kwargs)

    checks_time, matrix_time = best_times(checks, frame.qdep.matrix, rounds=3)
    label = f"{_title(name, frame)}: the checks on data / `matrix()`"
    return Ratio(label, checks_time, matrix_time, at_most=0.05)


def checks_on_data() -> Iterator[Ratio]:
    """Measure the share of a matrix's time that goes to the checks on data."""
    for name in (data.DIAMONDS, data.BFI):
        yield _time_checks(name, data.numeric_table(name))
    yield _time_checks("Noise", data.noise_table(128, 1000))


def _render_report(frame: pd.DataFrame) -> str:
    return frame.qdep.explore().to_html()


def against_phik() -> Iterator[Ratio]:
    """Time a report, and a matrix with nominal columns, against phik's matrix of all columns."""
    import phik  # noqa: F401  It adds phik_matrix to DataFrame.

    for name in (data.BFI, data.AMES):
        frame = data.real_table(name)
        frame.iloc[:, :12].qdep.explore()  # Compiling is not timed.
        phik_time, report_time = best_times(
            partial(frame.phik_matrix, verbose=False), partial(_render_report, frame), rounds=1
        )
        label = f"{name}: `explore()` and its page / `phik_matrix()`"
        yield Ratio(label, report_time, phik_time, at_most=2)

    ames = data.real_table(data.AMES)
    matrix_time, phik_time = best_times(
        partial(ames.qdep.matrix, ordered_only=False),
        partial(ames.phik_matrix, verbose=False),
        rounds=3,
    )
    label = f"{data.AMES}: `matrix(ordered_only=False)` / `phik_matrix()`"
    yield Ratio(label, matrix_time, phik_time, at_most=0.333)
