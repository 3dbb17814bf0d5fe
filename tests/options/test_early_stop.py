"""Every call that makes a test takes `early_stop` as `test` does."""

import inspect

import pytest

import qdep
from qdep._results.wording import format_pvalue
from support import noise

FRAME = noise(60, 3)
DRAWS = {"n_resamples": 999}

# The options, and whether drawing stops early with them.
CASES = [
    ({"resample": "blocks"}, True),
    ({"resample": "blocks", "early_stop": False}, False),
    ({"resample": "permute"}, False),
    ({"resample": "permute", "early_stop": True}, True),
]


@pytest.mark.parametrize(
    "call",
    [
        qdep.DataFrameAccessor.compare,
        qdep.SeriesAccessor.compare,
        qdep.DatasetAccessor.compare,
        qdep.DataFrameAccessor.mutual_test,
        qdep.DatasetAccessor.mutual_test,
        qdep.PlotAccessor.summary,
    ],
)
def test_it_is_declared_as_in_test(call):
    in_test = inspect.signature(qdep.test).parameters["early_stop"]
    assert inspect.signature(call).parameters["early_stop"] == in_test


def test_the_pair_tells_stopping_from_not_stopping():
    stopped = FRAME.qdep.test("v0", "v1", resample="blocks", **DRAWS)
    full = FRAME.qdep.test("v0", "v1", resample="blocks", early_stop=False, **DRAWS)
    assert (stopped.pvalue_source, full.pvalue_source) == ("early_stop", "blocks")
    assert abs(stopped.pvalue - full.pvalue) > 0.01


@pytest.mark.parametrize(("options", "stops"), CASES)
def test_compare_gives_the_pvalues_of_test(options, stops):
    methods = ["tn", "vn"]
    options = options | DRAWS
    expected = [FRAME.qdep.test("v0", "v1", method=name, **options).pvalue for name in methods]
    for result in (
        FRAME.qdep.compare("v0", "v1", methods, **options),
        FRAME["v0"].qdep.compare(FRAME["v1"], methods, **options),
        FRAME.to_xarray().qdep.compare("v0", "v1", methods, **options),
    ):
        assert result["pvalue"].values.tolist() == expected
        assert result.attrs["early_stop"] == stops


@pytest.mark.parametrize("options", [options for options, _ in CASES])
def test_a_summary_states_the_pvalue_of_test(options):
    expected = FRAME.qdep.test("v0", "v1", ties="checkerboard", **options, **DRAWS)
    figure = FRAME.qdep.plot.summary("v0", "v1", **options, **DRAWS)
    assert f"p = {format_pvalue(expected.pvalue, expected.pvalue_floor)}," in figure.get_suptitle()


@pytest.mark.parametrize(("options", "stops"), CASES)
def test_mutual_test_records_it(options, stops):
    result = FRAME.to_xarray().qdep.mutual_test(**options, **DRAWS)
    assert result.attrs["early_stop"] == stops
