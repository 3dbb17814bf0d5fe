"""``ds.qdep``."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Literal

import xarray as xr

from qdep import _defaults
from qdep._accessors.plots import PlotAccessor
from qdep._docstrings import documented
from qdep._inference.settings import settings_from
from qdep._labelled import compare, surfaces, testing
from qdep._labelled.matrix import Matrix
from qdep._labelled.xarray_source import DatasetSource
from qdep._types import (
    Adjust,
    Alternative,
    At,
    Bins,
    Closed,
    Combine,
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


@xr.register_dataset_accessor("qdep")
class DatasetAccessor:
    """Dependence between the variables of a Dataset, as ``ds.qdep``.

    Dimensions other than `dim` are broadcast by name and kept, so each result is a map. Cells with
    too little data are NaN. Chunked input gives lazy results.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol().to_xarray()
    >>> float(runs.qdep.test("E", "NOx")["pvalue"])
    0.0001
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def plot(self) -> PlotAccessor:
        """Compute and draw one cell: ``q``, ``diagram``, ``summary``, ``matrix`` and ``pairs``."""
        return PlotAccessor(DatasetSource(self._dataset, None))

    @documented
    def q(
        self,
        *columns: Hashable,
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
        """Estimate the quantile dependence function of two or more variables, in each cell.

        Parameters
        ----------
        *columns : hashable
            Two or more variables' names.

        Returns
        -------
        xarray.DataArray
            The kept dimensions, then one of levels for each variable. The cells of a map share
            the grid that the length of `dim` gives, and the coordinate `n` counts their rows.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.q("E", "NOx").dims
        ('E', 'NOx')
        """
        return surfaces.surface(
            DatasetSource(self._dataset, dim), columns, at, settings_from(locals())
        )

    @documented
    def copula(
        self,
        *columns: Hashable,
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
        """Estimate the copula of two or more variables, in each cell.

        Parameters
        ----------
        *columns : hashable
            Two or more variables' names.

        Returns
        -------
        xarray.DataArray
            C̄_n, labelled as `q` labels it. `at` may include 0 and 1.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.copula("E", "NOx", "C", at=1).item()
        1.0
        """
        source = DatasetSource(self._dataset, dim)
        return surfaces.surface(source, columns, at, settings_from(locals()), copula=True)

    @documented
    def test(
        self,
        *columns: Hashable,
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
        """Test two or more variables for independence, in each cell.

        Parameters
        ----------
        *columns : hashable
            Two or more variables' names.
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
        >>> data = xr.Dataset({"rain": field, "sst": field[0] ** 2})
        >>> result = data.qdep.test("rain", "sst", dim="time", adjust="holm")
        >>> (result["pvalue_adjusted"] < 0.01).values
        array([ True, False, False])
        """
        settings = settings_from(testing.map_arguments(locals()))
        return testing.test_of(
            DatasetSource(self._dataset, dim), columns, settings, adjust
        ).dataset()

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
        """Find where in their ranges two variables depend on each other, in each cell.

        Parameters
        ----------
        x : hashable
            The first variable.
        y : hashable
            The second variable.

        Returns
        -------
        xarray.Dataset
            As from ``DataFrame.qdep.diagram``, after the kept dimensions.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.diagram("E", "NOx", bins=4)["negative"].shape
        (4, 4)
        """
        source, settings = DatasetSource(self._dataset, dim), settings_from(locals())
        return surfaces.dependence_diagram(
            source, (x, y), alpha, bins, closed, familywise, settings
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
        dim: Dim = None,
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
        """Test every pair of variables, in each cell, and correct within that cell.

        Returns
        -------
        xarray.Dataset
            The fields of `MatrixResult`, over the kept dimensions and `dims`.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> float(runs.qdep.matrix()["strength"].sel(x="E", y="NOx").round(2))
        0.61
        """
        source = DatasetSource(self._dataset, dim)
        return Matrix(source, columns, against, adjust, settings_from(locals())).dataset(dims)

    @documented
    def compare(
        self,
        x: Hashable,
        y: Hashable,
        methods: Iterable[str] | None = None,
        *,
        dim: Dim = None,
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
    ) -> xr.Dataset:
        """Test two variables by several methods, in each cell.

        Parameters
        ----------
        x : hashable
            The first variable.
        y : hashable
            The second variable.
        options : mapping, optional
            Each method's options under its name.

        Returns
        -------
        xarray.Dataset
            `statistic` and `pvalue`, over the kept dimensions and `method`.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> runs.qdep.compare("E", "NOx", ["tn", "vn"])["statistic"].values.round(2)
        array([5.74, 6.95])
        """
        return compare.compare(DatasetSource(self._dataset, dim), (x, y), methods, locals())

    @documented
    def mutual_test(
        self,
        columns: Labels = None,
        combine: Combine = _defaults.COMBINE,
        *,
        dim: Dim = None,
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
    ) -> xr.Dataset:
        """Test many variables for mutual independence in each cell, from their pairs' statistics.

        Returns
        -------
        xarray.Dataset
            The fields of `TestResult`, over the kept dimensions.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol().to_xarray()
        >>> bool(runs.qdep.mutual_test()["pvalue"] < 0.001)
        True
        """
        source = DatasetSource(self._dataset, dim)
        return testing.mutual_test_of(source, columns, combine, settings_from(locals())).dataset()
