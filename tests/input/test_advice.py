"""Errors name the true cause, and following their advice gives the right numbers."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from support import noise

PRICES = [950, 2673, 1200, 80, 15000, 4]


def message(call):
    with pytest.raises((TypeError, ValueError)) as error:
        call()
    return str(error.value)


@pytest.mark.parametrize("cents", ["", ",5"])
def test_points_between_thousands(cents):
    rows = [f"{price:,}".replace(",", ".") + cents * (price < 999) for price in PRICES]
    text = "price;size\n" + "".join(f"{row};{k},5\n" for k, row in enumerate(rows))
    said = message(pd.read_csv(io.StringIO(text), sep=";", decimal=",").qdep.matrix)
    assert 'thousands="."' in said
    assert "to_numeric" not in said
    mended = pd.read_csv(io.StringIO(text), sep=";", decimal=",", thousands=".")
    assert mended["price"].astype(int).tolist() == PRICES


@pytest.mark.parametrize("header", [0, None])
def test_a_tab_separated_file_is_told_only_its_separator(header):
    text = noise(9, 3).abs().round(3).to_csv(sep="\t", index=False, header=header == 0)
    said = message(pd.read_csv(io.StringIO(text), header=header).qdep.matrix)
    assert r"sep='\t'" in said
    assert "thousands" not in said
    assert "decimal" not in said


def test_times_with_and_without_a_zone():
    naive = noise(48, 1)["v0"].set_axis(pd.date_range("2020", periods=48, freq="h"))
    zoned = naive.tz_localize("Asia/Tokyo").tz_convert("UTC")[3:]
    said = message(lambda: qdep.test(naive, zoned))
    assert "tz_localize" in said
    assert "to_numpy" not in said
    assert qdep.test(naive.tz_localize("Asia/Tokyo"), zoned).q_max == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("other", ["standard", "360_day"])
def test_different_calendars(other):
    first, second = (
        xr.DataArray(
            np.arange(24) * 7 % 24, [("time", xr.date_range("2001", periods=24, calendar=own))]
        )
        for own in ("noleap", other)
    )
    assert "noleap calendar" in message(lambda: first.qdep.test(second))
    assert "convert_calendar" in message(lambda: qdep.test(first, second))
    mended = second.convert_calendar("noleap", align_on="date", use_cftime=True)
    assert first.qdep.test(mended)["n"] == 24


def test_a_table_with_no_rows():
    said = message(lambda: noise(0, 2).qdep.test("v0", "v1"))
    assert "no rows" in said
    assert "missing" not in said
    with pytest.warns(qdep.TooFewRowsWarning, match="no rows"):
        noise(0, 2).qdep.matrix()


def test_values_given_as_against():
    frame = noise(20, 3).set_axis(range(3), axis=1)
    for target in (frame[0] * 3750, (frame[0] > 0).astype(int), frame[0].to_numpy()):
        assert "assign(target=" in message(lambda own=target: frame.qdep.matrix(against=own))
    assert frame.assign(target=target).qdep.matrix(against="target").n.shape == (3, 1)
    assert frame.qdep.matrix(against=pd.Series([0, 1])).n.shape == (1, 2)


def test_one_column_suggests_against():
    assert "against='v1'" in message(lambda: noise(20, 3).qdep.matrix("v1"))
