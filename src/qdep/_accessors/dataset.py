"""The accessor of xarray Datasets, ``ds.qdep``.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Unpack

import pandas as pd
import xarray as xr

from qdep._accessors.base_accessors import NamedVariablesAccessor
from qdep._analyses import compare, surfaces, testing
from qdep._analyses.matrix import Matrix
from qdep._analyses.screen import screen
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._input.xarray_source import DatasetSource
from qdep._options.by_call import (
    MATRIX_DEFAULTS,
    CompareDimOptions,
    DiagramDimOptions,
    ExploreDimOptions,
    MapOptions,
    MatrixDimOptions,
    MutualDimOptions,
    ScreenDimOptions,
    SurfaceDimOptions,
)
from qdep._options.call_options import as_checked
from qdep._options.defaults import (
    ADJUST,
    ALPHA,
    BINS,
    CLOSED,
    COMBINE,
    DIMS,
    MIN_PERIODS,
    SHARE_NULLS,
)
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._report.reading.dataset_tables import table_of_dataset
from qdep._report.report import Report, explore_table
from qdep._tools.types import Adjust, At, Bins, Closed, Combine, Labels, ShareNulls


@xr.register_dataset_accessor("qdep")
class DatasetAccessor(NamedVariablesAccessor):
    """Dependence between the variables of a Dataset, as ``ds.qdep``.

    Dimensions other than `dim` are broadcast by name and kept. The result is then a *map*, with a
    *cell* for each place along them, and NaN in cells with too little data. Chunked input gives
    lazy results, except from `screen`.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol().to_xarray()
    >>> float(runs.qdep.test("E", "NOx")["pvalue"])
    0.0001
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        super().__init__(DatasetSource(dataset))
        self._dataset = dataset

    @public()
    def explore(
        self,
        target: Hashable = None,
        columns: Labels = None,
        alpha: float = ALPHA,
        *,
        time: Hashable = "auto",
        unit: Hashable = "auto",
        **options: Unpack[ExploreDimOptions],
    ) -> Report:
        """Report what depends on what among the variables, as ``df.qdep.explore`` does.

        Each place along `dim` is a row, and the coordinates there can be its time and its unit. A
        report is about one table, so no other dimension may be left. Chunked variables are loaded.

        Parameters
        ----------
        columns : label or list of labels, optional
            By default all the variables along `dim`, and its coordinates but for the index.
        alpha : float
            The false discovery rate: the expected share of the findings that are mere chance.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.explore(target="NOx").findings["pattern"].tolist()
        ['hump']
        """
        table, table_options = table_of_dataset(self._dataset, as_checked(options))
        return explore_table(table, target, columns, alpha, table_options, time=time, unit=unit)

    @public()
    def q(
        self, *columns: Hashable, at: At = None, **options: Unpack[SurfaceDimOptions]
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of two or more variables, in each cell.

        A coordinate can be named as a variable.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.q("E", "NOx").dims
        ('E', 'NOx')
        """
        return surfaces.surface(self._source, columns, at, Settings.of(options))

    @public()
    def copula(
        self, *columns: Hashable, at: At = None, **options: Unpack[SurfaceDimOptions]
    ) -> xr.DataArray:
        """Estimate the copula: the share of rows with every variable below a given quantile.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().to_xarray().qdep.copula("E", "NOx", "C", at=1).item()
        1.0
        """
        return surfaces.surface(self._source, columns, at, Settings.of(options), copula=True)

    @public()
    def test(
        self, *columns: Hashable, adjust: Adjust = None, **options: Unpack[MapOptions]
    ) -> xr.Dataset:
        """Test two or more variables for independence, in each cell.

        For a map of many cells, give `adjust` to correct the p-values for their number.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> data = xr.Dataset({"rain": field, "sst": field[0] ** 2})
        >>> result = data.qdep.test("rain", "sst", dim="time", adjust="holm")
        >>> (result["pvalue_adjusted"] < 0.01).values
        array([ True, False, False])
        """
        return testing.test_of(self._source, columns, as_checked(options), adjust).dataset()

    @public()
    def diagram(
        self,
        x: Hashable,
        y: Hashable,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        **options: Unpack[DiagramDimOptions],
    ) -> xr.Dataset:
        """Find where in their ranges two variables depend on each other, in each cell.

        Each cell of the map gets a whole diagram.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.diagram("E", "NOx", bins=4)["negative"].shape
        (4, 4)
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
        *,
        dims: Sequence[Hashable] = DIMS,
        **options: Unpack[MatrixDimOptions],
    ) -> xr.Dataset:
        """Test every pair of variables, in each cell, and correct the p-values within that cell.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> float(runs.qdep.matrix()["strength"].sel(x="E", y="NOx").round(2))
        0.61
        """
        settings = Settings.of(options, min_periods=min_periods, share_nulls=share_nulls)
        return Matrix(self._source, columns, against, adjust, settings).dataset(dims)

    @public(**MATRIX_DEFAULTS)
    def screen(
        self,
        columns: Labels = None,
        against: Labels = None,
        alpha: float = ALPHA,
        adjust: Adjust = ADJUST,
        top: int | None = None,
        **options: Unpack[ScreenDimOptions],
    ) -> pd.DataFrame:
        """List the dependent pairs of variables that have no dimension but `dim`.

        Choose one cell of any other dimension first.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().to_xarray().qdep.screen().attrs["pairs_found"]
        1
        """
        return screen(self._source, columns, against, alpha, adjust, top, Settings.of(options))

    @public()
    def compare(
        self,
        x: Hashable,
        y: Hashable,
        methods: Iterable[str] | None = None,
        **options: Unpack[CompareDimOptions],
    ) -> xr.Dataset:
        """Test two variables by several methods, in each cell.

        It shows how the methods differ. The smallest of their p-values is not a p-value.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.compare("E", "NOx", ["tn", "vn"])["statistic"].values.round(2)
        array([5.74, 6.95])
        """
        return compare.compare(self._source, (x, y), methods, as_checked(options))

    @public()
    def mutual_test(
        self,
        columns: Labels = None,
        combine: Combine = COMBINE,
        **options: Unpack[MutualDimOptions],
    ) -> xr.Dataset:
        """Test many variables for mutual independence in each cell, from their pairs' statistics.

        Unlike `test` it takes any number of variables, but cannot see what no pair shows.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> bool(runs.qdep.mutual_test()["pvalue"] < 0.001)
        True
        """
        settings = Settings.of(options)
        return testing.mutual_test_of(self._source, columns, combine, settings).dataset()
