"""The methods of the accessors, on one-dimensional arrays; and a null by itself."""

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from qdep import _defaults
from qdep._docstrings import documented
from qdep._inference import checks
from qdep._inference.null import NullDistribution
from qdep._inference.settings import MIN_ROWS, settings_from
from qdep._labelled import overviews, surfaces, testing
from qdep._labelled.pandas_source import ArraySource
from qdep._labelled.results import TestResult
from qdep._types import (
    Alternative,
    At,
    Bins,
    Closed,
    GridLike,
    MinPvalue,
    NanPolicy,
    Options,
    Resample,
    Rng,
    Ties,
)


@documented
def q(
    x: ArrayLike,
    y: ArrayLike,
    *more: ArrayLike,
    at: At = None,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    ties: Ties = _defaults.TIES,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """Estimate the quantile dependence function of two or more arrays.

    Parameters
    ----------
    x : array_like
        One-dimensional. Series are aligned on their index.
    y : array_like
        The second variable.
    *more : array_like
        Further variables.

    Returns
    -------
    xarray.DataArray
        q̄_n, with a dimension of levels for each array, named as its Series or else x, y and z.

    Examples
    --------
    >>> import qdep
    >>> qdep.q([1, 2, 3, 4], [8, 6, 4, 2], at=0.5).item()
    -1.0
    """
    return surfaces.surface(ArraySource(), (x, y, *more), at, settings_from(locals()))


@documented
def copula(
    x: ArrayLike,
    y: ArrayLike,
    *more: ArrayLike,
    at: At = None,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    ties: Ties = _defaults.TIES,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """Estimate the copula of two or more arrays.

    Parameters
    ----------
    x : array_like
        As for `q`.
    y : array_like
        As for `q`.
    *more : array_like
        As for `q`.

    Returns
    -------
    xarray.DataArray
        C̄_n, labelled as `q` labels it. `at` may include 0 and 1.

    Examples
    --------
    >>> import qdep
    >>> qdep.copula([1, 2, 3, 4], [2, 4, 6, 8], at={"x": 0.5, "y": [0.25, 1]}).values
    array([[0.25, 0.5 ]])
    """
    return surfaces.surface(ArraySource(), (x, y, *more), at, settings_from(locals()), copula=True)


@documented
def test(
    x: ArrayLike,
    y: ArrayLike,
    *more: ArrayLike,
    method: str = _defaults.METHOD,
    options: Options = None,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    t: float | None = None,
    alternative: Alternative = _defaults.ALTERNATIVE,
    ties: Ties = _defaults.TIES,
    resample: Resample = _defaults.RESAMPLE,
    n_resamples: int = _defaults.N_RESAMPLES,
    min_pvalue: MinPvalue = None,
    early_stop: bool = False,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> TestResult:
    """Test two arrays for independence, or more for mutual independence.

    Parameters
    ----------
    x : array_like
        One-dimensional. Series are aligned on their index.
    y : array_like
        The second variable.
    *more : array_like
        Further variables.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import numpy as np, qdep
    >>> x = np.linspace(-1, 1, 100)
    >>> qdep.test(x, x**2).pvalue
    0.0001
    """
    return testing.test_of(ArraySource(), (x, y, *more), settings_from(locals())).result()


test.__test__ = False  # type: ignore[attr-defined]  # Not for pytest to collect.


@documented
def diagram(
    x: ArrayLike,
    y: ArrayLike,
    alpha: float = _defaults.ALPHA,
    bins: Bins = _defaults.BINS,
    closed: Closed = _defaults.CLOSED,
    familywise: bool = False,
    *,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    alternative: Alternative = _defaults.ALTERNATIVE,
    ties: Ties = _defaults.TIES,
    resample: Resample = _defaults.RESAMPLE,
    n_resamples: int = _defaults.N_RESAMPLES,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find where in their ranges two arrays depend on each other, and in which direction.

    Parameters
    ----------
    x : array_like
        One-dimensional. Series are aligned on their index.
    y : array_like
        The second variable.

    Returns
    -------
    xarray.Dataset
        As from ``DataFrame.qdep.diagram``.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> bool(qdep.diagram(np.arange(200), np.arange(200), bins=2)["positive"].all())
    True
    """
    settings = settings_from(locals())
    return surfaces.dependence_diagram(
        ArraySource(), (x, y), alpha, bins, closed, familywise, settings
    )


@documented
def pseudo_observations(
    x: ArrayLike,
    y: ArrayLike,
    *more: ArrayLike,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
) -> pd.DataFrame:
    """Give the ranks over n on which a test of these arrays works, with ties broken as it does.

    Parameters
    ----------
    x : array_like
        One-dimensional. Series are aligned on their index.
    y : array_like
        The second variable.
    *more : array_like
        Further variables.

    Returns
    -------
    pandas.DataFrame
        One row for each that misses no value. All NaN, with a warning, if an array is constant.

    Examples
    --------
    >>> import qdep
    >>> qdep.pseudo_observations([3, 1, 4, 2, None], [10, 20, 30, 40, 50])["x"].tolist()
    [0.75, 0.25, 1.0, 0.5]
    """
    settings = settings_from(locals())
    return overviews.pseudo_observations(ArraySource().sample((x, y, *more), settings), settings)


@documented
def null_distribution(
    n: int,
    *,
    m: int = 2,
    method: str = _defaults.METHOD,
    options: Options = None,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    t: float | None = None,
    alternative: Alternative = _defaults.ALTERNATIVE,
    n_resamples: int = _defaults.N_RESAMPLES,
    min_pvalue: MinPvalue = None,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> NullDistribution:
    """Draw a rank test's statistic under independence.

    Parameters
    ----------
    n : int
        The sample size.
    m : int
        The number of variables.
    n_resamples : int
        The number of draws.

    Returns
    -------
    NullDistribution

    Examples
    --------
    >>> import qdep
    >>> round(qdep.null_distribution(128, method="vn").critical_value(0.05), 2)
    5.57
    """
    checks.integer("n_resamples", n_resamples, 1)
    return NullDistribution(
        checks.integer("n", n, MIN_ROWS), checks.integer("m", m, 2), settings_from(locals())
    )
