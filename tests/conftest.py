import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def climate():
    """Return a 4 × 3 map of 60 steps, with ties, gaps and a variable of time alone."""
    rng = np.random.default_rng(0)
    sst = rng.normal(size=(60, 4, 3))
    rain = np.maximum(sst + rng.normal(size=sst.shape), 0).round(1)
    rain[rng.random(rain.shape) < 0.05] = np.nan
    return xr.Dataset(
        {
            "rain": (("time", "lat", "lon"), rain, {"units": "mm"}),
            "sst": (("lon", "time", "lat"), sst.transpose(2, 0, 1)),
            "index": ("time", rng.integers(1000, size=60)),
        },
        {
            "time": pd.date_range("2000", periods=60),
            "lat": ("lat", [10.0, 20, 30, 40], {"units": "degrees_north"}),
            "lon": ["a", "b", "c"],
            "area": (("lat", "lon"), rng.random((4, 3))),
            "height": 2.0,
        },
    )


def with_more(data):
    """Categories and a covariate, which stay in memory."""
    rng = np.random.default_rng(1)
    return data.assign(
        wind=("time", rng.choice(["north", "süd", "west"], 60)), depth=("time", rng.random(60))
    )


CALLS = {
    "q": lambda ds: ds.qdep.q("rain", "sst", dim="time"),
    "q of three": lambda ds: ds.qdep.q(
        "rain", "sst", "index", dim="time", d=3, ties="checkerboard"
    ),
    "copula": lambda ds: ds.qdep.copula("rain", "index", dim="time", at=[0, 0.5, 1]),
    "test": lambda ds: ds.qdep.test("rain", "sst", dim="time", adjust="fdr_bh", n_resamples=999),
    "splitting": lambda ds: ds.qdep.test(
        "sst", "index", dim="time", min_pvalue=1e-6, n_resamples=9
    ),
    "checkerboard": lambda ds: ds.qdep.test(
        "rain", "index", dim="time", ties="checkerboard", n_resamples=199
    ),
    "shift": lambda ds: ds.qdep.test(
        "rain", "sst", dim="time", resample="shift", alternative="greater"
    ),
    "two dims": lambda ds: ds.qdep.test("rain", "sst", dim=["time", "lon"], n_resamples=199),
    "one cell": lambda ds: ds.isel(lat=0, lon=0).qdep.test("rain", "sst"),
    "diagram": lambda ds: ds.qdep.diagram(
        "rain", "sst", dim="time", bins=3, familywise=True, n_resamples=199
    ),
    "matrix": lambda ds: ds.qdep.matrix(dim="time", n_resamples=199),
    "against": lambda ds: ds.qdep.matrix(
        dim="time", against="rain", adjust="holm", n_resamples=199
    ),
    "across": lambda ds: ds["rain"].qdep.matrix(dim="time", across="lat", n_resamples=199),
    "compare": lambda ds: ds.qdep.compare("rain", "sst", ["tn", "vn"], dim="time", n_resamples=199),
    "omnibus": lambda ds: ds.qdep.matrix(dim="time", method="omnibus", n_resamples=199),
    "categories": lambda ds: with_more(ds).qdep.diagram(
        "sst", "wind", dim="time", bins=2, n_resamples=99
    ),
    "q of categories": lambda ds: with_more(ds).qdep.q("wind", "rain", dim="time", d=3),
    "within": lambda ds: ds.qdep.test(
        "rain", "sst", dim="time", within="time.month", n_resamples=99
    ),
    "given": lambda ds: with_more(ds).qdep.matrix(
        ["rain", "sst", "wind"], dim="time", given="depth", n_resamples=99
    ),
    "blocks": lambda ds: ds.qdep.test(
        "rain", "sst", dim="time", resample="blocks", n_resamples=199
    ),
    "lags": lambda ds: ds.qdep.lags("index", "rain", 1, dim="time", n_resamples=39),
    "band": lambda ds: ds.qdep.confidence_band(
        "rain", "sst", [0.25, 0.5], dim="time", n_resamples=39
    ),
    "tails": lambda ds: ds.qdep.tails("index", "sst", dim="time", n_resamples=39),
    "mutual_test": lambda ds: ds.qdep.mutual_test(dim="time", n_resamples=199),
}


@pytest.fixture(params=CALLS.values(), ids=CALLS)
def call(request):
    return request.param


@pytest.fixture
def genes():
    from support import messy

    frame = messy(40, 50)
    return xr.DataArray(frame.to_numpy(), {"gene": list(frame.columns)}, ("sample", "gene"))


@pytest.fixture
def a_test_on_values():
    import qdep
    from support import registered

    with registered(qdep.ValueTest("cov", lambda x, y: abs(x @ y - x.sum() * y.mean()))):
        yield
