"""Files of the kinds that release 0.2.0 added.

They stand for what users have saved, so never write them again.
"""

import pathlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep

STORED = pathlib.Path(__file__).parent / "format-1" / "0.2.0"
FEW = {"n_resamples": 99}


def runs():
    own = qdep.datasets.ethanol()
    return own.assign(mix=pd.cut(own["E"], 3, labels=["lean", "even", "rich"]).astype(str))


SAVED = {
    "omnibus": (
        lambda: runs().qdep.matrix(ordered_only=False, method="omnibus", **FEW).to_xarray(),
        "strength",
        qdep.plot.matrix,
    ),
    "categories": (lambda: runs().qdep.q("mix", "NOx", d=3).to_dataset(), "q", qdep.plot.q),
    "within": (
        lambda: runs().qdep.diagram("mix", "NOx", bins=2, within="C", **FEW),
        "maximum",
        qdep.plot.diagram,
    ),
    "given": (
        lambda: runs().qdep.test("E", "NOx", given="C", resample="blocks", **FEW).to_xarray(),
        "n",  # The adjustment is approximate, and may improve.
        None,
    ),
    "lags": (lambda: runs().qdep.lags("E", "NOx", 1, **FEW), "statistic", qdep.plot.lags),
    "band": (lambda: runs().qdep.confidence_band("E", "NOx", [0.25, 0.5], **FEW), "q", qdep.plot.q),
    "tails": (lambda: runs().qdep.tails("E", "NOx", **FEW), "probability", qdep.plot.tails),
}


@pytest.mark.parametrize("kind", SAVED)
def test_it_opens_whole(kind):
    (compute, field, draw), stored = SAVED[kind], xr.load_dataset(STORED / f"{kind}.nc")
    fresh = compute()
    assert set(stored.variables) <= set(fresh.variables)
    assert set(stored.attrs) <= set(fresh.attrs)
    np.testing.assert_allclose(stored[field], fresh[field], atol=1e-10)
    if draw:
        draw(stored).figure.canvas.draw()
