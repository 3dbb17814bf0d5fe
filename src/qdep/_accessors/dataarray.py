"""The accessor of xarray DataArrays, ``da.qdep``.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Unpack

import pandas as pd
import xarray as xr

from qdep._accessors.base_accessors import OneVariableAccessor
from qdep._analyses import surfaces, testing
from qdep._analyses.matrix import Matrix
from qdep._analyses.screen import screen
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._input.xarray_source import DataArraySource
from qdep._options.by_call import (
    MATRIX_DEFAULTS,
    AllOptions,
    DiagramDimOptions,
    MapOptions,
    SurfaceDimOptions,
)
from qdep._options.call_options import as_checked
from qdep._options.defaults import ADJUST, ALPHA, BINS, CLOSED, DIMS
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._tools.types import Adjust, At, Bins, Closed, Labels


@xr.register_dataarray_accessor("qdep")
class DataArrayAccessor(OneVariableAccessor):
    """Dependence of a DataArray on others, or within it, as ``da.qdep``.

    Arrays are aligned on the coordinates that they share, as ``xarray.corr`` aligns them. The
    results are those of ``Dataset.qdep``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, qdep
    >>> noise = np.random.default_rng(0).normal(size=(3, 100))
    >>> field = xr.DataArray(noise, dims=("site", "time"))
    >>> field.qdep.test(field[0], dim="time")["strength"].dims
    ('site',)
    """

    def __init__(self, array: xr.DataArray) -> None:
        super().__init__(DataArraySource(array))

    @public()
    def q(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        at: At = None,
        **options: Unpack[SurfaceDimOptions],
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of this array and others, in each cell.

        An array that lacks a kept dimension is broadcast, as one time series is against a field.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs["E"].qdep.q(runs["NOx"]).dims
        ('E', 'NOx')
        """
        return surfaces.surface(self._source, (other, *more), at, Settings.of(options))

    @public()
    def copula(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        at: At = None,
        **options: Unpack[SurfaceDimOptions],
    ) -> xr.DataArray:
        """Estimate the copula: the share of rows with every array below a given quantile.

        Examples
        --------
        >>> import xarray as xr, qdep
        >>> rising = xr.DataArray([1, 2, 3, 4])
        >>> rising.qdep.copula(rising**2, at=0.5).item()
        0.5
        """
        return surfaces.surface(self._source, (other, *more), at, Settings.of(options), copula=True)

    @public()
    def test(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        adjust: Adjust = None,
        **options: Unpack[MapOptions],
    ) -> xr.Dataset:
        """Test this array and others for independence, in each cell.

        ``qdep.plot.map`` draws a result that has two dimensions.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> field = runs[["C", "E"]].to_dataarray()
        >>> (field.qdep.test(runs["NOx"], dim="index")["pvalue"] < 0.001).values
        array([False,  True])
        """
        return testing.test_of(self._source, (other, *more), as_checked(options), adjust).dataset()

    @public()
    def diagram(
        self,
        other: xr.DataArray,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        **options: Unpack[DiagramDimOptions],
    ) -> xr.Dataset:
        """Find where in their ranges this array and another depend on each other, in each cell.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs["E"].qdep.diagram(runs["NOx"])["positive"].shape
        (10, 10)
        """
        cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
        settings = Settings.of(options)
        return surfaces.dependence_diagram(self._source, (other,), cell_options, settings)

    @public(**MATRIX_DEFAULTS)
    def matrix(
        self,
        *,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = ADJUST,
        dims: Sequence[Hashable] = DIMS,
        **options: Unpack[AllOptions],
    ) -> xr.Dataset:
        """Test every pair of the variables that lie along a dimension.

        A chunked array is tested chunk by chunk. With ``adjust=None`` the result can be written
        to zarr without ever being held in memory.

        Parameters
        ----------
        columns : label or list of labels, optional
            Coordinates along `across`. By default all of them.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> dict(runs.to_dataarray().qdep.matrix(dim="index", across="variable").sizes)
        {'x': 3, 'y': 3}
        """
        settings = Settings.of(options)
        return Matrix(self._source, columns, against, adjust, settings).dataset(dims)

    @public(**MATRIX_DEFAULTS)
    def screen(
        self,
        *,
        columns: Labels = None,
        against: Labels = None,
        alpha: float = ALPHA,
        adjust: Adjust = ADJUST,
        top: int | None = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """List the dependent pairs among the variables along a dimension, with no matrix in memory.

        A chunked array is screened on Dask during the call: the result is not lazy.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray().to_dataarray()
        >>> len(runs.qdep.screen(dim="index", across="variable"))
        1
        """
        return screen(self._source, columns, against, alpha, adjust, top, Settings.of(options))
