"""``.qdep.plot``, which is the same for DataFrames, Datasets and DataArrays."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from qdep import _defaults, plot
from qdep._docstrings import documented
from qdep._inference import checks
from qdep._inference.diagram import build_cells
from qdep._inference.settings import settings_from
from qdep._labelled import overviews, surfaces
from qdep._labelled.matrix import Matrix
from qdep._labelled.samples import Source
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

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Omitted:
    """Stands for no second column, since None can be a label."""

    def __repr__(self) -> str:
        return "..."


_OMITTED = _Omitted()


def _given(*names: Any) -> list[Any]:
    return [name for name in names if name is not _OMITTED]


class PlotAccessor:
    """Compute a result and draw it, as ``df.qdep.plot``, ``ds.qdep.plot`` or ``da.qdep.plot``.

    The first column runs left to right and the second upwards, both as quantile levels.

    Examples
    --------
    >>> import qdep
    >>> figure = qdep.datasets.ethanol().qdep.plot.summary("E", "NOx")
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    @documented
    def q(
        self,
        x: Any,
        y: Any = _OMITTED,
        *more: Any,
        vmax: float | None = None,
        ax: "Axes | None" = None,
        at: At = None,
        dim: Dim = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> "Axes | Figure":
        """Draw q̄_n as a map centred on 0: red for positive dependence, blue for negative.

        Parameters
        ----------
        x : hashable or xarray.DataArray
            The first column. For ``da.qdep``, which is itself the first, the other array.
        y : hashable or xarray.DataArray
            The second column. Not needed for ``da.qdep``.
        *more : hashable or xarray.DataArray
            One or two more columns, at whose levels slices are drawn.

        Returns
        -------
        matplotlib.axes.Axes or matplotlib.figure.Figure
            The Figure, if there are slices.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.plot.q("E", "NOx").get_ylabel()
        'NOx'
        """
        settings = settings_from(locals())
        sample = overviews.one_cell(self._source.along(dim), _given(x, y, *more), settings)
        return plot.q(surfaces.surface_of(sample, at, settings), vmax=vmax, ax=ax)

    @documented
    def diagram(
        self,
        x: Any,
        y: Any = _OMITTED,
        alpha: float = _defaults.ALPHA,
        bins: Bins = _defaults.BINS,
        closed: Closed = _defaults.CLOSED,
        familywise: bool = False,
        *,
        ax: "Axes | None" = None,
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
    ) -> "Axes":
        """Draw the dependence diagram: pink for positive cells, blue for negative, purple for both.

        Parameters
        ----------
        x : hashable or xarray.DataArray
            The first column. For ``da.qdep``, which is itself the first, the other array.
        y : hashable or xarray.DataArray
            The second column. Not needed for ``da.qdep``.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.diagram("E", "NOx", familywise=True)
        """
        settings = settings_from(locals())
        cells = build_cells(alpha, bins, closed, familywise, settings)
        sample = overviews.one_cell(self._source.along(dim), _given(x, y), settings)
        return plot.diagram(surfaces.diagram_of(sample, cells, settings), ax=ax)

    @documented
    def summary(
        self,
        x: Any,
        y: Any = _OMITTED,
        alpha: float = _defaults.ALPHA,
        bins: Bins = _defaults.BINS,
        closed: Closed = _defaults.CLOSED,
        familywise: bool = False,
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
    ) -> "Figure":
        """Draw the pseudo-observations, q̄_n and the diagram side by side, with the test.

        Parameters
        ----------
        x : hashable or xarray.DataArray
            The first column. For ``da.qdep``, which is itself the first, the other array.
        y : hashable or xarray.DataArray
            The second column. Not needed for ``da.qdep``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.summary("E", "NOx", alpha=0.1)
        """
        from qdep._plots.diagram import draw_summary

        settings = settings_from(locals())
        cells = build_cells(alpha, bins, closed, familywise, settings)
        sample = overviews.one_cell(self._source.along(dim), _given(x, y), settings)
        return draw_summary(overviews.summary_of(sample, cells, settings))

    @documented
    def matrix(
        self,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = _defaults.ADJUST,
        min_periods: int = _defaults.MIN_PERIODS,
        share_nulls: ShareNulls = _defaults.SHARE_NULLS,
        *,
        alpha: float = _defaults.ALPHA,
        cluster: bool = False,
        ax: "Axes | None" = None,
        dim: Dim = None,
        across: Hashable = None,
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
    ) -> "Axes":
        """Draw every pair's strength as a heatmap, with the significant pairs marked.

        Parameters
        ----------
        alpha : float
            A pair is marked if its adjusted p-value is at most this.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.matrix(cluster=True)
        """
        matrix = Matrix(
            self._source.along(dim, across), columns, against, adjust, settings_from(locals())
        )
        overviews.check_one_cell(matrix.stack.layout)
        result = matrix.dataset(("qdep_rows", "qdep_columns")).compute()
        return plot.matrix(result, alpha=alpha, cluster=cluster, ax=ax)

    @documented
    def pairs(
        self,
        columns: Labels = None,
        against: Labels = None,
        *,
        vmax: float | None = None,
        dim: Dim = None,
        across: Hashable = None,
        grid: GridLike = _defaults.GRID,
        d: int | None = None,
        ties: Ties = _defaults.TIES,
        nan_policy: NanPolicy = _defaults.NAN_POLICY,
        rng: Rng = _defaults.RNG,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> "Figure":
        """Draw q̄_n for every pair of up to 13 columns, on one colour scale.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.pairs()
        """
        from qdep._plots.surface import draw_pairs

        source, settings = self._source.along(dim, across), settings_from(locals())
        return draw_pairs(
            overviews.pair_surfaces(source, columns, against, settings), checks.colour_limit(vmax)
        )
