"""How often the intervals of `confidence_band` and `tails` hold the truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import qdep
from benchmarks import data
from benchmarks.data import Floats
from benchmarks.validity.runs import as_dataset, percent

_RUNS = 400

# The estimates from this many rows stand in for the truth. Their error is a small part of any
# interval's width.
_ROWS_FOR_TRUTH = 4_000_000

# A limit that equals the truth but for rounding still covers it.
_TOLERANCE = 1e-9


class _Truth(NamedTuple):
    """What the intervals of one law should hold: its surface, and the result of `tails`."""

    q: xr.DataArray
    tails: xr.Dataset


def _estimate_truth(pair: Floats) -> _Truth:
    x, y = pair
    # Only the estimates are used, so the intervals get few resamples.
    band = qdep.confidence_band(x, y, n_resamples=19)
    return _Truth(q=band["q"], tails=qdep.tails(x, y, n_resamples=19))


def _as_x_and_y(pairs: Floats) -> xr.Dataset:
    """Label runs with the names that a `_Truth` has on its axes."""
    return as_dataset(pairs).rename(v0="x", v1="y")


def _covers(lower: xr.DataArray, upper: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """Flag the intervals that hold the truth. xarray keeps only the levels that both have."""
    return (lower <= truth + _TOLERANCE) & (truth - _TOLERANCE <= upper)


def _worst_coverage(is_covered: xr.DataArray) -> str:
    """Format the lowest coverage of any one pointwise interval, as a percentage of the runs."""
    return f"{100 * is_covered.mean('run').min():.1f}"


def _coverage_row(label: str, band: xr.Dataset, tails: xr.Dataset, truth: _Truth) -> dict[str, str]:
    q_is_covered = _covers(band["lower"], band["upper"], truth.q)
    probability_is_covered = _covers(tails["lower"], tails["upper"], truth.tails["probability"])
    asymmetry_is_covered = _covers(
        tails["asymmetry_lower"], tails["asymmetry_upper"], truth.tails["asymmetry"]
    )
    return {
        "Law": label,
        "Band, all levels at once": percent(q_is_covered.all(["x", "y"])),
        "Tails, the worst level and corner": _worst_coverage(probability_is_covered),
        "Asymmetry, the worst level": _worst_coverage(asymmetry_is_covered),
    }


def _coverage_on_series(normal_truth: _Truth) -> dict[str, str]:
    """Measure the coverage with blocks, on series whose law at any one time is the normal one."""
    x, noise = data.independent_ar1(_RUNS, n=2000, phi=0.8, rng=np.random.default_rng(0))
    dataset = _as_x_and_y(data.correlate(x, noise))
    # The blocks are √n long, as the manual advises.
    options = {"dim": "row", "block_size": 45, "n_resamples": 499}
    band = dataset.qdep.confidence_band("x", "y", **options)
    tails = dataset.qdep.tails("x", "y", **options)
    label = "Normal AR(1), φ = 0.8, n = 2,000, `block_size=45`"
    return _coverage_row(label, band, tails, normal_truth)


def _estimate_truths() -> dict[str, _Truth]:
    laws = data.bivariate_laws((_ROWS_FOR_TRUTH,), np.random.default_rng(99))
    return {name: _estimate_truth(pair) for name, pair in laws.items()}


def coverage() -> pd.DataFrame:
    """Measure the coverage of 95% intervals, on five laws and on series."""
    truths = _estimate_truths()
    rows = []
    for n in (100, 1000, 5000):
        laws = data.bivariate_laws((_RUNS, n), np.random.default_rng(n))
        for name, pairs in laws.items():
            dataset = _as_x_and_y(pairs)
            band = dataset.qdep.confidence_band("x", "y", dim="row")
            tails = dataset.qdep.tails("x", "y", dim="row", n_resamples=199)
            rows.append(_coverage_row(f"{name}, n = {n:,}", band, tails, truths[name]))
    rows.append(_coverage_on_series(truths["Normal"]))
    return pd.DataFrame(rows)
