"""``df.qdep``."""

from collections.abc import Hashable, Iterable

import pandas as pd
import xarray as xr

from qdep import _defaults
from qdep._accessors.plots import PlotAccessor
from qdep._docstrings import documented
from qdep._inference.settings import settings_from
from qdep._labelled import compare, surfaces, testing
from qdep._labelled.matrix import Matrix
from qdep._labelled.matrix_result import MatrixResult
from qdep._labelled.pandas_source import FrameSource
from qdep._labelled.results import TestResult
from qdep._types import (
    Adjust,
    Alternative,
    At,
    Bins,
    Closed,
    Combine,
    GridLike,
    Labels,
    MinPvalue,
    NanPolicy,
    Options,
    Resample,
    Rng,
    ShareNulls,
    Ties,
)


@pd.api.extensions.register_dataframe_accessor("qdep")
class DataFrameAccessor:
    """Dependence between the columns of a DataFrame, as ``df.qdep``.

    Examples
    --------
    >>> import qdep
    >>> qdep.datasets.ethanol().qdep.test("E", "NOx").n
    88
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._source = FrameSource(frame)

    @property
    def plot(self) -> PlotAccessor:
        """Compute and draw: ``q``, ``diagram``, ``summary``, ``matrix`` and ``pairs``."""
        return PlotAccessor(self._source)

    @documented
    def q(
        self,
        *columns: Hashable,
        at: At = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of two or more columns.

        For a pair, q(u, v) is the correlation between being below the u-quantile of one column
        and being below the v-quantile of the other.

        Parameters
        ----------
        *columns : hashable
            Two or more labels.

        Returns
        -------
        xarray.DataArray
            q̄_n, with a dimension of levels for each column, and `n` in its attrs.

        Examples
        --------
        >>> import qdep
        >>> q = qdep.datasets.ethanol().qdep.q("E", "NOx")
        >>> q.sel(E=[0.25, 0.75], NOx=0.5).values.round(2)
        array([ 0.37, -0.58])
        """
        return surfaces.surface(self._source, columns, at, settings_from(locals()))

    @documented
    def copula(
        self,
        *columns: Hashable,
        at: At = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> xr.DataArray:
        """Estimate the copula of two or more columns.

        Parameters
        ----------
        *columns : hashable
            Two or more labels.

        Returns
        -------
        xarray.DataArray
            The multilinear copula C̄_n, labelled as `q` labels it. `at` may include 0 and 1.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.copula("E", "NOx", at={"E": 1, "NOx": 0.25}).item()
        0.25
        """
        return surfaces.surface(self._source, columns, at, settings_from(locals()), copula=True)

    @documented
    def test(
        self,
        *columns: Hashable,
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
        """Test two columns for independence, or more for mutual independence.

        Parameters
        ----------
        *columns : hashable
            Two or more labels.

        Returns
        -------
        TestResult

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.test("E", "NOx")
        TestResult: T_n for 'E', 'NOx'
          statistic  5.74426
          pvalue     < 0.0001 (from 9,999 permutations)
          strength   0.612 (q from -0.74 to 0.696)
          n          88
          method     tn, d=31, t=0.9467
        """
        return testing.test_of(self._source, columns, settings_from(locals())).result()

    @documented
    def diagram(
        self,
        x: Hashable,
        y: Hashable,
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
        """Find where in their ranges two columns depend on each other, and in which direction.

        Parameters
        ----------
        x : hashable
            The first column.
        y : hashable
            The second column.

        Returns
        -------
        xarray.Dataset
            Over the midpoints of the bins: each cell's `minimum` and `maximum` of q̄_n, their
            barriers `lower` and `upper`, and whether it is marked `positive` or `negative`.

        Examples
        --------
        >>> import qdep
        >>> cells = qdep.datasets.ethanol().qdep.diagram("E", "NOx", alpha=0.1)
        >>> cells["positive"].sel(E=[0.05, 0.95], NOx=0.45).values
        array([ True, False])
        """
        settings = settings_from(locals())
        return surfaces.dependence_diagram(
            self._source, (x, y), alpha, bins, closed, familywise, settings
        )

    @documented
    def matrix(
        self,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = _defaults.ADJUST,
        min_periods: int = _defaults.MIN_PERIODS,
        share_nulls: ShareNulls = _defaults.SHARE_NULLS,
        *,
        method: str = _defaults.METHOD,
        options: Options = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        t: float | None = None,
        alternative: Alternative = _defaults.ALTERNATIVE,
        ties: Ties = _defaults.TIES,
        resample: Resample = _defaults.RESAMPLE,
        n_resamples: int = _defaults.N_RESAMPLES,
        min_pvalue: MinPvalue = _defaults.MATRIX_MIN_PVALUE,
        early_stop: bool = True,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> MatrixResult:
        """Test every pair of columns, and correct the p-values for their number.

        Returns
        -------
        MatrixResult

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.matrix(against="NOx").strength.loc["E"].round(2).tolist()
        [0.61]
        """
        return Matrix(self._source, columns, against, adjust, settings_from(locals())).result()

    @documented
    def compare(
        self,
        x: Hashable,
        y: Hashable,
        methods: Iterable[str] | None = None,
        *,
        options: Options = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        t: float | None = None,
        alternative: Alternative = _defaults.ALTERNATIVE,
        ties: Ties = _defaults.TIES,
        resample: Resample = _defaults.RESAMPLE,
        n_resamples: int = _defaults.N_RESAMPLES,
        min_pvalue: MinPvalue = None,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test one pair by several methods. `grid`, `d` and `t` go to those that use them.

        Parameters
        ----------
        x : hashable
            The first column.
        y : hashable
            The second column.
        options : mapping, optional
            Each method's options under its name, as in ``{"maxbet": {"depth": 3}}``.

        Returns
        -------
        pandas.DataFrame
            `statistic` and `pvalue`, indexed by method.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.compare("E", "NOx", ["tn", "vn"])["statistic"].round(2)
        method
        tn    5.74
        vn    6.95
        Name: statistic, dtype: float64
        """
        return compare.as_table(compare.compare(self._source, (x, y), methods, locals()))

    @documented
    def mutual_test(
        self,
        columns: Labels = None,
        combine: Combine = _defaults.COMBINE,
        *,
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
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> TestResult:
        """Test many columns for mutual independence, from the statistics of their pairs.

        It uses the rows that miss no value in any of the columns. Up to 24 columns the joint null
        is drawn. Past that the maximum takes Bonferroni's bound, and the sum a law fitted to its
        null moments; the result says which.

        Returns
        -------
        TestResult

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.mutual_test(combine="sum").pvalue < 0.001
        True
        """
        return testing.mutual_test_of(
            self._source, columns, combine, settings_from(locals())
        ).result()
