import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from qdep._analyses import screen
from qdep._execution import tiles
from support import messy, noise


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_SIDE", 16)


def table(rows=90, gaps=True):
    frame = messy(rows, 40) if gaps else noise(rows, 40)
    for k in range(4, 24):
        frame[f"v{k}"] += (k / 16) * frame[f"v{k + 16}"].fillna(0)
    return frame


def assert_as_matrix(frame, alpha=0.05, **options):
    pairs = frame.qdep.matrix(**options).pairs()
    expected = pairs[pairs["pvalue_adjusted"] <= alpha]
    found = frame.qdep.screen(alpha=alpha, **options)
    pd.testing.assert_frame_equal(found, expected, check_exact=False, rtol=1e-12)
    assert (found.attrs["pairs_found"], found.attrs["pairs_tested"]) == (len(expected), len(pairs))
    assert len(found) > 3


@pytest.mark.parametrize("adjust", ["fdr_bh", "fdr_by", "holm", "bonferroni", None])
@pytest.mark.parametrize("gaps", [False, True])
def test_it_is_the_filtered_matrix(adjust, gaps):
    assert_as_matrix(table(gaps=gaps), adjust=adjust)


@pytest.mark.parametrize(
    "options",
    [
        {"against": ["v20", "v39", "v4", "v38", "v37", "v19"]},
        {"method": "omnibus", "alpha": 0.2},
        {"within": np.arange(90) % 3, "alternative": "greater"},
        {
            "method": "dcov",
            "min_pvalue": None,
            "n_resamples": 99,
            "adjust": None,
            "columns": ["v23", "v39", "v7", "v22", "v38", "v21", "v37"],
        },
    ],
)
def test_with_other_options(options):
    assert_as_matrix(table(gaps=False), **options)


def test_with_shared_nulls():
    assert_as_matrix(table(260).iloc[:, 10:], n_resamples=999, min_pvalue=None)


def test_many_discoveries_get_a_second_pass(monkeypatch):
    monkeypatch.setattr(screen, "_KEPT_BY_CHANCE", 0.01)
    assert_as_matrix(table(gaps=False))


def test_top_dask_and_nothing_found():
    frame = table()
    whole = frame.qdep.screen()
    assert len(whole) > 3
    pd.testing.assert_frame_equal(frame.qdep.screen(top=3), whole.head(3))
    assert frame.qdep.screen(top=3).attrs["pairs_found"] == len(whole)
    lazy = xr.DataArray(frame, dims=("row", "column")).chunk(row=30, column=7)
    pd.testing.assert_frame_equal(lazy.qdep.screen(dim="row", across="column"), whole)
    nothing = noise(30, 3).qdep.screen()
    assert (len(nothing), list(nothing)) == (0, list(whole))
    with pytest.raises(ValueError, match="n_resamples cannot be 0"):
        frame.qdep.screen(n_resamples=0)
    with pytest.warns(qdep.ConstantInputWarning):
        assert noise(30, 3).assign(flat=1).qdep.screen().attrs["pairs_tested"] == 3
