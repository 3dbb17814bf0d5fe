"""The functions of ``qdep``: the accessors' verbs for plain arrays, and a few of its own.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Unpack

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from qdep._analyses import nulls, overviews, surfaces, testing
from qdep._analyses.intervals import Intervals
from qdep._analyses.lagging import at_lags
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._input.pandas_source import ArraySource
from qdep._options.by_call import (
    LAG_DEFAULTS,
    BandOptions,
    DiagramOptions,
    ExploreOptions,
    LagOptions,
    NullDistributionOptions,
    PseudoObservationOptions,
    SurfaceOptions,
    TailOptions,
    TestOptions,
)
from qdep._options.call_options import as_checked
from qdep._options.defaults import ALPHA, BINS, CLOSED, LAGS
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._report.report import Report, explore_table
from qdep._results.null_distribution import NullDistribution
from qdep._results.single import TestResult
from qdep._statistics.column_sets import MIN_ROWS
from qdep._tools import checks
from qdep._tools.types import At, Bins, Closed, Labels, Lags


@public()
def explore(
    table: Any,
    target: Hashable = None,
    columns: Labels = None,
    alpha: float = ALPHA,
    *,
    time: Hashable = "auto",
    unit: Hashable = "auto",
    **options: Unpack[ExploreOptions],
) -> Report:
    """Report what depends on what in a table, as ``df.qdep.explore`` does.

    Parameters
    ----------
    table : pandas.DataFrame or polars.DataFrame or pyarrow.Table
        It needs no cleaning.
    columns : label or list of labels, optional
        The columns to test, if not all.
    alpha : float
        The false discovery rate.

    Examples
    --------
    >>> import qdep
    >>> qdep.explore(qdep.datasets.ethanol()).columns["kind"].tolist()
    ['ordered', 'ordered', 'ordered']
    """
    return explore_table(table, target, columns, alpha, as_checked(options), time=time, unit=unit)


@public()
def q(
    x: ArrayLike, y: ArrayLike, *more: ArrayLike, at: At = None, **options: Unpack[SurfaceOptions]
) -> xr.DataArray:
    """Estimate the quantile dependence function of two or more arrays.

    It runs from −1 to 1 for a pair, and is 0 everywhere under independence.

    Examples
    --------
    >>> import qdep
    >>> qdep.q([1, 2, 3, 4], [8, 6, 4, 2], at=0.5).item()
    -1.0
    """
    return surfaces.surface(ArraySource(), (x, y, *more), at, Settings.of(options))


@public()
def copula(
    x: ArrayLike, y: ArrayLike, *more: ArrayLike, at: At = None, **options: Unpack[SurfaceOptions]
) -> xr.DataArray:
    """Estimate the copula: the share of rows with every array below a given quantile.

    Examples
    --------
    >>> import qdep
    >>> qdep.copula([1, 2, 3, 4], [2, 4, 6, 8], at={"x": 0.5, "y": [0.25, 1]}).values
    array([[0.25, 0.5 ]])
    """
    return surfaces.surface(ArraySource(), (x, y, *more), at, Settings.of(options), copula=True)


@public()
def test(
    x: ArrayLike, y: ArrayLike, *more: ArrayLike, **options: Unpack[TestOptions]
) -> TestResult:
    """Test two arrays for independence, or more for mutual independence.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> x = np.linspace(-1, 1, 100)
    >>> qdep.test(x, x**2).pvalue
    0.0001
    """
    return testing.test_of(ArraySource(), (x, y, *more), as_checked(options)).result()


# Otherwise pytest would collect it from any test module that imports it.
test.__test__ = False  # type: ignore[attr-defined]


@public()
def diagram(
    x: ArrayLike,
    y: ArrayLike,
    alpha: float = ALPHA,
    bins: Bins = BINS,
    closed: Closed = CLOSED,
    familywise: bool = False,
    **options: Unpack[DiagramOptions],
) -> xr.Dataset:
    """Find where in their ranges two arrays depend on each other, and in which direction.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> bool(qdep.diagram(np.arange(200), np.arange(200), bins=2)["positive"].all())
    True
    """
    cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
    settings = Settings.of(options)
    return surfaces.dependence_diagram(ArraySource(), (x, y), cell_options, settings)


@public(**LAG_DEFAULTS)
def lags(
    x: ArrayLike,
    y: ArrayLike | None = None,
    lags: Lags = LAGS,
    **options: Unpack[LagOptions],
) -> xr.Dataset:
    """Test two arrays at several lags, or one against its own future.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> x = np.random.default_rng(0).normal(size=100)
    >>> int(qdep.lags(x, np.roll(x, -1), [-1, 0, 1])["strength"].idxmax())
    -1
    """
    series = [x] if y is None else [x, y]
    return at_lags(ArraySource(), series, lags, as_checked(options))


@public()
def confidence_band(
    x: ArrayLike, y: ArrayLike, at: At = None, **options: Unpack[BandOptions]
) -> xr.Dataset:
    """Estimate q for two arrays, with a confidence band.

    Examples
    --------
    >>> import qdep
    >>> qdep.confidence_band(range(100), range(100), at=0.5)["upper"].item()
    1.0
    """
    return Intervals(ArraySource(), (x, y), as_checked(options)).band(at)


@public()
def tails(x: ArrayLike, y: ArrayLike, at: At = None, **options: Unpack[TailOptions]) -> xr.Dataset:
    """Estimate the chance that `y` is extreme when `x` is.

    Parameters
    ----------
    at : float or array_like, optional
        The shares of the rows that make a tail, each up to 0.5.

    Examples
    --------
    >>> import qdep
    >>> qdep.tails(range(100), range(100), at=0.25)["probability"].values
    array([[1., 1., 0., 0.]])
    """
    return Intervals(ArraySource(), (x, y), as_checked(options)).tails(at)


@public()
def pseudo_observations(
    x: ArrayLike, y: ArrayLike, *more: ArrayLike, **options: Unpack[PseudoObservationOptions]
) -> pd.DataFrame:
    """Give the arrays' ranks divided by n, with ties broken as `test` would break them.

    Returns
    -------
    pandas.DataFrame
        The n rows that miss no value. All NaN, with a warning, if an array is constant.

    Examples
    --------
    >>> import qdep
    >>> qdep.pseudo_observations([3, 1, 4, 2, None], [10, 20, 30, 40, 50])["x"].tolist()
    [0.75, 0.25, 1.0, 0.5]
    """
    settings = Settings.of(options)
    variables = ArraySource().variables((x, y, *more), settings.reading)
    return overviews.pseudo_observations(variables, settings)


@public()
def null_distribution(
    n: int, *, m: int = 2, **options: Unpack[NullDistributionOptions]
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
    # A test may have no draws, but a null distribution may not.
    checks.integer("n_resamples", options["n_resamples"], least=1)
    n = checks.integer("n", n, least=MIN_ROWS)
    m = checks.integer("m", m, least=2)
    return nulls.null_distribution(n, m, Settings.of(options))
