"""The accessor of pandas DataFrames, ``df.qdep``.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Unpack

import pandas as pd
import xarray as xr

from qdep._accessors.base_accessors import NamedVariablesAccessor
from qdep._analyses import compare, surfaces, testing
from qdep._analyses.matrix import Matrix
from qdep._analyses.screen import screen
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._input.pandas_source import FrameSource
from qdep._options.by_call import (
    MATRIX_DEFAULTS,
    CompareOptions,
    DiagramOptions,
    ExploreOptions,
    MatrixOptions,
    MutualOptions,
    ScreenOptions,
    SurfaceOptions,
    TestOptions,
)
from qdep._options.call_options import as_checked
from qdep._options.defaults import ADJUST, ALPHA, BINS, CLOSED, COMBINE, MIN_PERIODS, SHARE_NULLS
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._report.report import Report, explore_table
from qdep._results.matrix_result import MatrixResult
from qdep._results.single import TestResult
from qdep._tools.types import Adjust, At, Bins, Closed, Combine, Labels, ShareNulls


@pd.api.extensions.register_dataframe_accessor("qdep")
class DataFrameAccessor(NamedVariablesAccessor):
    """Dependence between the columns of a DataFrame, as ``df.qdep``.

    Examples
    --------
    >>> import qdep
    >>> qdep.datasets.ethanol().qdep.test("E", "NOx").n
    88
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__(FrameSource(frame))
        self._frame = frame

    @public()
    def explore(
        self,
        target: Hashable = None,
        columns: Labels = None,
        alpha: float = ALPHA,
        *,
        time: Hashable = "auto",
        unit: Hashable = "auto",
        **options: Unpack[ExploreOptions],
    ) -> Report:
        """Find what depends on what in a raw table, and say it in words and pictures.

        It chooses the test, the rule for ties and the null, and takes text as categories.

        Parameters
        ----------
        columns : label or list of labels, optional
            By default all of them. Those that cannot be tested are left out, with the reason.
        alpha : float
            The false discovery rate: the expected share of the findings that are mere chance.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.explore(target="NOx").findings["pattern"].tolist()
        ['hump']
        """
        return explore_table(
            self._frame, target, columns, alpha, as_checked(options), time=time, unit=unit
        )

    @public()
    def q(
        self, *columns: Hashable, at: At = None, **options: Unpack[SurfaceOptions]
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of two or more columns.

        For a pair, q(u, v) is the correlation between being below the u-quantile of one column
        and being below the v-quantile of the other.

        Examples
        --------
        >>> import qdep
        >>> q = qdep.datasets.ethanol().qdep.q("E", "NOx")
        >>> q.sel(E=[0.25, 0.75], NOx=0.5).values.round(2)
        array([ 0.37, -0.58])
        """
        return surfaces.surface(self._source, columns, at, Settings.of(options))

    @public()
    def copula(
        self, *columns: Hashable, at: At = None, **options: Unpack[SurfaceOptions]
    ) -> xr.DataArray:
        """Estimate the copula of two or more columns.

        It is the share of the rows in which every column lies below its quantile at a given level.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.copula("E", "NOx", at={"E": 1, "NOx": 0.25}).item()
        0.25
        """
        return surfaces.surface(self._source, columns, at, Settings.of(options), copula=True)

    @public()
    def test(self, *columns: Hashable, **options: Unpack[TestOptions]) -> TestResult:
        """Test two columns for independence, or more for mutual independence.

        It looks at the columns jointly, so it can find dependence that no pair shows. The default
        grid allows up to 10; for more, use `mutual_test`.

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
        return testing.test_of(self._source, columns, as_checked(options)).result()

    @public()
    def diagram(
        self,
        x: Hashable,
        y: Hashable,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        **options: Unpack[DiagramOptions],
    ) -> xr.Dataset:
        """Find where in their ranges two columns depend on each other, and in which direction.

        Examples
        --------
        >>> import qdep
        >>> cells = qdep.datasets.ethanol().qdep.diagram("E", "NOx", alpha=0.1)
        >>> cells["positive"].sel(E=[0.05, 0.95], NOx=0.45).values
        array([ True, False])
        """
        cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
        settings = Settings.of(options)
        return surfaces.dependence_diagram(self._source, (x, y), cell_options, settings)

    @public(**MATRIX_DEFAULTS)
    def matrix(
        self,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = ADJUST,
        min_periods: int = MIN_PERIODS,
        share_nulls: ShareNulls = SHARE_NULLS,
        **options: Unpack[MatrixOptions],
    ) -> MatrixResult:
        """Test every pair of columns, and correct the p-values for their number.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.matrix(against="NOx").strength.loc["E"].round(2).tolist()
        [0.61]
        """
        settings = Settings.of(options, min_periods=min_periods, share_nulls=share_nulls)
        return Matrix(self._source, columns, against, adjust, settings).result()

    @public(**MATRIX_DEFAULTS)
    def screen(
        self,
        columns: Labels = None,
        against: Labels = None,
        alpha: float = ALPHA,
        adjust: Adjust = ADJUST,
        top: int | None = None,
        **options: Unpack[ScreenOptions],
    ) -> pd.DataFrame:
        """List the pairs of columns that depend on each other, in a table too wide for `matrix`.

        The adjusted p-values are those that `matrix` would give. Only pairs with small p-values are
        held in memory, so it needs far less unless most pairs are dependent.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.screen()[["x", "y"]].values.tolist()
        [['NOx', 'E']]
        """
        return screen(self._source, columns, against, alpha, adjust, top, Settings.of(options))

    @public()
    def compare(
        self,
        x: Hashable,
        y: Hashable,
        methods: Iterable[str] | None = None,
        **options: Unpack[CompareOptions],
    ) -> pd.DataFrame:
        """Test one pair by several methods. `grid`, `d` and `t` go to those that use them.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.compare("E", "NOx", ["tn", "vn"])["statistic"].round(2)
        method
        tn    5.74
        vn    6.95
        Name: statistic, dtype: float64
        """
        result = compare.compare(self._source, (x, y), methods, as_checked(options))
        return compare.as_table(result)

    @public()
    def mutual_test(
        self,
        columns: Labels = None,
        combine: Combine = COMBINE,
        **options: Unpack[MutualOptions],
    ) -> TestResult:
        """Test many columns for mutual independence, from the statistics of their pairs.

        Unlike `test` it takes any number of columns, but cannot see what no pair shows. It uses the
        rows that miss no value in any of the columns.

        The null is drawn for all the columns jointly, unless there are over 24, with permutations
        and ``ties="random"``. The maximum then takes Bonferroni's bound, and the sum a gamma law
        fitted to its null moments. The result's `pvalue_source` says which.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.mutual_test(combine="sum").pvalue < 0.001
        True
        """
        settings = Settings.of(options)
        return testing.mutual_test_of(self._source, columns, combine, settings).result()
