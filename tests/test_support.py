"""The checks that other tests rely on can fail."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from support import assert_all, assert_level, assert_valid, rejection_rate


def even_pvalues(runs):
    """Return p-values that reject exactly as often as they say."""
    return np.arange(1, runs + 1) / runs


FAULTS = {
    "all 1": np.ones_like,
    "all NaN": lambda p: p * np.nan,
    "one NaN": lambda p: np.append(p[1:], np.nan),
    "none": lambda p: p[:0],
    "too small": lambda p: p**3,
    "too large": lambda p: p ** (1 / 3),
}
every_fault = pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)


# These are the loosest limits in use: the fewest runs, the smallest shared null, the widest range.
@pytest.mark.parametrize(
    ("runs", "options"),
    [
        (300, {}),
        (600, {"draws": 99}),
        (200, {"draws": 999, "most": 0.08, "reason": "It is approximate."}),
        (2000, {"draws": 1999, "least": 0.03, "reason": "It is conservative."}),
    ],
)
@every_fault
def test_faulty_pvalues_are_not_valid(runs, options, fault):
    assert_valid(even_pvalues(runs), **options)
    with pytest.raises(AssertionError):
        assert_valid(fault(even_pvalues(runs)), **options)


@every_fault
def test_faulty_pvalues_miss_their_level(fault):
    assert_level(even_pvalues(300))
    with pytest.raises(AssertionError):
        assert_level(fault(even_pvalues(300)))


@pytest.mark.parametrize("check", [assert_level, assert_valid])
def test_a_check_with_too_few_runs_is_refused(check):
    with pytest.raises(AssertionError, match="never rejects"):
        check(even_pvalues(10))


def test_wider_limits_need_a_reason():
    with pytest.raises(AssertionError, match="Say why"):
        assert_valid(even_pvalues(300), most=0.07)


def test_a_missing_pvalue_does_not_count_as_a_large_one():
    assert rejection_rate([0.05, 0.5]) == 0.5
    with pytest.raises(AssertionError):
        rejection_rate([0.05, np.nan])


@pytest.mark.parametrize(
    "container", [np.array, np.ma.masked_invalid, pd.Series, pd.DataFrame, xr.DataArray]
)
def test_a_condition_fails_on_nan_and_on_nothing(container):
    assert_all(container(np.array([1.0, 2.0])) > 0)
    for values in ([1.0, -1.0], [1.0, np.nan], []):
        with pytest.raises(AssertionError):
            assert_all(container(np.array(values)) > 0)


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning, RuntimeWarning])
@pytest.mark.parametrize("module", ["qdep.plot", "qdep_competitors"])
def test_a_warning_about_the_code_of_qdep_is_an_error(category, module):
    with pytest.raises(category):
        warnings.warn_explicit("A warning.", category, filename="", lineno=1, module=module)
