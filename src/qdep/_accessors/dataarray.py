"""``da.qdep``."""

from collections.abc import Hashable, Sequence
from typing import Literal

import xarray as xr

from qdep import _defaults
from qdep._accessors.plots import PlotAccessor
from qdep._docstrings import documented
from qdep._inference.settings import settings_from
from qdep._labelled import surfaces, testing
from qdep._labelled.matrix import Matrix
from qdep._labelled.xarray_source import DataArraySource
from qdep._types import (
    Adjust,
    Alternative,
    At,
    Bins,
    Closed,
    Dim,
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


@xr.register_dataarray_accessor("qdep")
class DataArrayAccessor:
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
        self._array = array

    @property
    def plot(self) -> PlotAccessor:
        """Compute and draw one cell: ``q``, ``diagram``, ``summary``, ``matrix`` and ``pairs``."""
        return PlotAccessor(DataArraySource(self._array, None))

    @documented
    def q(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        at: At = None,
        dim: Dim = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> xr.DataArray:
        """Estimate the quantile dependence function of this array and others, in each cell.

        Parameters
        ----------
        other : xarray.DataArray
            The second variable.
        *more : xarray.DataArray
            Further variables.

        Returns
        -------
        xarray.DataArray
            The dimensions of levels take the arrays' names if those differ, or else x, y and z.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> field.qdep.q(field[0], dim="time").dims
        ('site', 'x', 'y')
        """
        source = DataArraySource(self._array, dim)
        return surfaces.surface(source, (other, *more), at, settings_from(locals()))

    @documented
    def copula(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        at: At = None,
        dim: Dim = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> xr.DataArray:
        """Estimate the copula of this array and others, in each cell.

        Parameters
        ----------
        other : xarray.DataArray
            The second variable.
        *more : xarray.DataArray
            Further variables.

        Returns
        -------
        xarray.DataArray
            C̄_n, labelled as `q` labels it.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> field[0].qdep.copula(field[0], at=0.5).item()
        0.5
        """
        source = DataArraySource(self._array, dim)
        return surfaces.surface(source, (other, *more), at, settings_from(locals()), copula=True)

    @documented
    def test(
        self,
        other: xr.DataArray,
        *more: xr.DataArray,
        dim: Dim = None,
        adjust: Adjust = None,
        min_periods: int = _defaults.MIN_PERIODS,
        share_nulls: ShareNulls = _defaults.SHARE_NULLS,
        method: str = _defaults.METHOD,
        options: Options = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        t: float | None = None,
        alternative: Alternative = _defaults.ALTERNATIVE,
        ties: Ties = _defaults.TIES,
        resample: Resample = _defaults.RESAMPLE,
        n_resamples: int = _defaults.N_RESAMPLES,
        min_pvalue: MinPvalue | Literal["if-adjusted"] = _defaults.MAP_MIN_PVALUE,
        early_stop: bool = False,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Test this array and others for independence, in each cell.

        Parameters
        ----------
        other : xarray.DataArray
            The second variable.
        *more : xarray.DataArray
            Further variables.
        adjust : {"fdr_bh", "fdr_by", "holm", "bonferroni", None}
            If given, add `pvalue_adjusted`, corrected over the cells that were tested.
        min_pvalue : float or "auto" or "if-adjusted" or None
            As for a DataFrame. The default means ``"auto"`` with `adjust`, and None without.

        Returns
        -------
        xarray.Dataset
            The fields of `TestResult`, over the kept dimensions.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> (field.qdep.test(abs(field[1]), dim="time")["pvalue"] < 0.001).values
        array([False,  True, False])
        """
        source, settings = (
            DataArraySource(self._array, dim),
            settings_from(testing.map_arguments(locals())),
        )
        return testing.test_of(source, (other, *more), settings, adjust).dataset()

    @documented
    def diagram(
        self,
        other: xr.DataArray,
        alpha: float = _defaults.ALPHA,
        bins: Bins = _defaults.BINS,
        closed: Closed = _defaults.CLOSED,
        familywise: bool = False,
        *,
        dim: Dim = None,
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
        """Find where in their ranges this array and another depend on each other, in each cell.

        Parameters
        ----------
        other : xarray.DataArray
            The second variable.

        Returns
        -------
        xarray.Dataset
            As from ``DataFrame.qdep.diagram``, after the kept dimensions.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> field.qdep.diagram(field[0], dim="time")["positive"].shape
        (3, 10, 10)
        """
        source, settings = DataArraySource(self._array, dim), settings_from(locals())
        return surfaces.dependence_diagram(
            source, (other,), alpha, bins, closed, familywise, settings
        )

    @documented
    def matrix(
        self,
        *,
        dim: Dim = None,
        across: Hashable = None,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = _defaults.ADJUST,
        min_periods: int = _defaults.MIN_PERIODS,
        share_nulls: ShareNulls = _defaults.SHARE_NULLS,
        dims: Sequence[Hashable] = _defaults.DIMS,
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
    ) -> xr.Dataset:
        """Test every pair of the variables that lie along a dimension.

        A chunked array is tested block by block. With ``adjust=None`` the result can be written
        to zarr without ever being held in memory.

        Parameters
        ----------
        columns : label or list of labels, optional
            Coordinates along `across`. By default all of them.

        Returns
        -------
        xarray.Dataset
            The fields of `MatrixResult`, over the kept dimensions and `dims`.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> noise = np.random.default_rng(0).normal(size=(3, 100))
        >>> field = xr.DataArray(noise, dims=("site", "time"))
        >>> dict(field.qdep.matrix(dim="time", across="site").sizes)
        {'x': 3, 'y': 3}
        """
        source = DataArraySource(self._array, dim, across)
        return Matrix(source, columns, against, adjust, settings_from(locals())).dataset(dims)
