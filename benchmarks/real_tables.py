"""The cost of matrices on real tables, and of the options that make them sound."""

import warnings
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import qdep
from harness import Ratio, noise, python, race
from real import table

SIX = [
    "ggplot2/diamonds",
    "psych/bfi",
    "modeldata/ames",
    "modeldata/cells",
    "ISLR/Caravan",
    "nycflights13/flights",
]

warnings.simplefilter("ignore", qdep.QdepWarning)


def numeric(name: str) -> pd.DataFrame:
    return table(name).drop(columns="rownames").select_dtypes("number")


def _title(name: str, frame: pd.DataFrame) -> str:
    return f"{name}, {len(frame):,} × {frame.shape[1]}"


def real() -> Iterator[Ratio]:
    total = np.zeros(2)
    for name in SIX:
        frame = numeric(name)
        total += (times := race(frame.qdep.matrix, partial(frame.corr, "kendall"), rounds=2))
        yield Ratio(f"{_title(name, frame)}: `matrix()` / Kendall", *times, most=6)
    yield Ratio("The six tables: `matrix()` / Kendall", *total, most=1)


def checkerboard() -> Iterator[Ratio]:
    counts = pd.DataFrame(np.random.default_rng(0).poisson(3, (3000, 200)))
    for name, frame in [*((name, numeric(name)) for name in SIX[1:3]), ("Poisson counts", counts)]:
        frame.iloc[:, :4].qdep.matrix(ties="checkerboard")
        times = race(
            partial(frame.qdep.matrix, ties="checkerboard"),
            partial(frame.corr, "kendall"),
            rounds=1 + (name in SIX),
        )
        yield Ratio(f"{_title(name, frame)}: checkerboard `matrix()` / Kendall", *times, most=30)


def series(
    cells: tuple[int, ...], phi: float, steps: int = 480
) -> tuple[xr.DataArray, xr.DataArray]:
    rng = np.random.default_rng(0)
    field, index = (
        lfilter([1], [1, -phi], rng.normal(size=(*shape, steps))) for shape in (cells, ())
    )
    return xr.DataArray(field, dims=("lat", "lon", "time")), xr.DataArray(index, dims="time")


def shifts() -> Iterator[Ratio]:
    field, index = series((90, 180), 0.6)
    test = partial(field.qdep.test, index, dim="time")
    stopped, plain = race(partial(test, resample="shift", early_stop=True), test, rounds=3)
    words = "A 90 × 180 map of 480 steps"
    yield Ratio(f"{words}: shifts with `early_stop=True` / permutations", stopped, plain, most=20)
    yield Ratio(
        f"{words}: all 479 shifts / permutations",
        *race(partial(test, resample="shift"), rounds=1),
        plain,
    )


def small_pvalues() -> Iterator[Ratio]:
    for n in (2800, 50_000):
        x, e = np.random.default_rng(0).normal(size=(2, n))
        # Far out, but not so far that a bound settles it.
        test = next(
            own
            for slope in np.arange(4, 9, 0.25)
            if (own := partial(qdep.test, x, e + slope / n**0.5 * x))().statistic > 4.7
        )
        assert test(min_pvalue=1e-12).pvalue_source == "importance"
        yield Ratio(
            f"One pair at n = {n:,}: `min_pvalue=1e-12` / the plain test",
            *race(partial(test, min_pvalue=1e-12), test, rounds=3),
            most=3,
        )


def screen() -> Iterator[Ratio]:
    code = (
        "import re, time, numpy as np, pandas as pd, qdep\n"
        "frame = pd.DataFrame(np.random.default_rng(0).normal(size=(128, 20_000)))\n"
        "start = time.perf_counter(); frame.qdep.screen()\n"
        "peak = re.findall(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[0]\n"
        "print(time.perf_counter() - start, peak)"
    )
    noise(128, 100).qdep.screen()  # Compiling is not timed.
    seconds, peak = map(float, python(code)().split())
    (kendall,) = race(partial(noise(128, 1000).corr, "kendall"), rounds=2)
    yield Ratio(
        "128 × 20,000, a pair: Kendall / `screen()`",
        kendall / 499_500,
        seconds / 199_990_000,
        least=10,
    )
    yield Ratio("The peak of that process / 1 GiB", 1024 * peak, 2**30, most=1, unit="B")


def checks() -> Iterator[Ratio]:
    from qdep._input.health.findings import DataChecks

    for name, frame in [*((name, numeric(name)) for name in SIX[:2]), ("Noise", noise(128, 1000))]:
        with mock.patch.object(DataChecks, "report", autospec=True) as report:
            frame.qdep.matrix()
        times = race(
            partial(DataChecks.report, *report.call_args.args), frame.qdep.matrix, rounds=3
        )
        yield Ratio(f"{_title(name, frame)}: the checks on data / `matrix()`", *times, most=0.05)
