"""The accessor of pandas Series, ``series.qdep``.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

import pandas as pd
import xarray as xr

from qdep._accessors.base_accessors import OneVariableAccessor
from qdep._analyses import compare, surfaces, testing
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._input.pandas_source import SeriesSource
from qdep._options.by_call import CompareOptions, DiagramOptions, SurfaceOptions, TestOptions
from qdep._options.call_options import as_checked
from qdep._options.defaults import ALPHA, BINS, CLOSED
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._results.single import TestResult
from qdep._tools.types import At, Bins, Closed


@pd.api.extensions.register_series_accessor("qdep")
class SeriesAccessor(OneVariableAccessor):
    """Dependence of a Series on others, as ``series.qdep``.

    They are aligned on their index, as ``Series.corr`` aligns them.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol()
    >>> runs["E"].qdep.test(runs["NOx"][10:]).n
    78
    """

    def __init__(self, series: pd.Series) -> None:
        super().__init__(SeriesSource(series))

    @public()
    def q(
        self, other: pd.Series, *more: pd.Series, at: At = None, **options: Unpack[SurfaceOptions]
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of this Series and others.

        The result's dimensions take the names of the Series, or x and y where those do not differ.

        Examples
        --------
        >>> import pandas as pd, qdep
        >>> rising = pd.Series([1, 2, 3, 4])
        >>> rising.qdep.q(-rising, at=0.5).item()
        -1.0
        """
        return surfaces.surface(self._source, (other, *more), at, Settings.of(options))

    @public()
    def copula(
        self, other: pd.Series, *more: pd.Series, at: At = None, **options: Unpack[SurfaceOptions]
    ) -> xr.DataArray:
        """Give the share of rows in which this Series and others all lie below given quantiles.

        Examples
        --------
        >>> import qdep
        >>> claims = qdep.datasets.danish()
        >>> claims.iloc[:, 0].qdep.copula(claims.iloc[:, 1], at=1).item()
        1.0
        """
        return surfaces.surface(self._source, (other, *more), at, Settings.of(options), copula=True)

    @public()
    def test(
        self, other: pd.Series, *more: pd.Series, **options: Unpack[TestOptions]
    ) -> TestResult:
        """Test whether this Series is independent of another, or of several.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol()
        >>> runs["E"].qdep.test(runs["NOx"], method="omnibus").pattern
        'hump'
        """
        return testing.test_of(self._source, (other, *more), as_checked(options)).result()

    @public()
    def diagram(
        self,
        other: pd.Series,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        **options: Unpack[DiagramOptions],
    ) -> xr.Dataset:
        """Mark the parts of their ranges in which two Series go together, or against each other.

        This Series runs along the first dimension.

        Examples
        --------
        >>> import pandas as pd, qdep
        >>> rising = pd.Series(range(50))
        >>> bool(rising.qdep.diagram(rising**2, bins=2)["positive"].all())
        True
        """
        cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
        settings = Settings.of(options)
        return surfaces.dependence_diagram(self._source, (other,), cell_options, settings)

    @public()
    def compare(
        self,
        other: pd.Series,
        methods: Iterable[str] | None = None,
        **options: Unpack[CompareOptions],
    ) -> pd.DataFrame:
        """Test this Series and another for independence, by several methods.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol()
        >>> runs["E"].qdep.compare(runs["NOx"], ["tn", "omnibus"])["pvalue"].tolist()
        [0.0001, 0.0001]
        """
        result = compare.compare(self._source, (other,), methods, as_checked(options))
        return compare.as_table(result)
