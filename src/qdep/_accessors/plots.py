"""The accessor ``.qdep.plot``, which is the same for every kind of pandas and xarray object.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

from qdep import plot
from qdep._analyses import overviews
from qdep._analyses.intervals import Intervals
from qdep._analyses.lagging import at_lags
from qdep._analyses.matrix import Matrix
from qdep._analyses.surfaces import DiagramCellOptions
from qdep._analyses.testing import test_of
from qdep._input.variables import Source
from qdep._options.by_call import (
    LAG_DEFAULTS,
    MATRIX_DEFAULTS,
    PICTURE_DEFAULTS,
    DiagramDimOptions,
    LagDimOptions,
    MapOptions,
    MatrixPlotOptions,
    PairsPlotOptions,
    SurfaceDimOptions,
    TailDimOptions,
    TestDimOptions,
)
from qdep._options.call_options import as_checked
from qdep._options.defaults import ADJUST, ALPHA, BINS, CLOSED, LAGS, MIN_PERIODS, SHARE_NULLS
from qdep._options.publishing import public
from qdep._options.settings import Settings
from qdep._tools.types import Adjust, At, Bins, Closed, Labels, Lags, ShareNulls

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Omitted:
    """The default of a variable that may be left out. None would not do, as it can be a label."""

    def __repr__(self) -> str:
        return "..."


_OMITTED = _Omitted()


def _passed(*names: Any) -> list[Any]:
    """List the variables that were not left out. A Series or DataArray needs one fewer."""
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

    @public(**PICTURE_DEFAULTS)
    def q(
        self,
        x: Any,
        y: Any = _OMITTED,
        *more: Any,
        vmax: float | None = None,
        ax: Axes | None = None,
        at: At = None,
        **options: Unpack[SurfaceDimOptions],
    ) -> Axes | Figure:
        """Draw q̄_n in colours centred on 0: red for positive dependence, blue for negative.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.plot.q("E", "NOx").get_ylabel()
        'NOx'
        """
        names = _passed(x, y, *more)
        return overviews.q_figure(self._source, names, at, vmax, ax, Settings.of(options))

    @public(**PICTURE_DEFAULTS)
    def diagram(
        self,
        x: Any,
        y: Any = _OMITTED,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        *,
        ax: Axes | None = None,
        **options: Unpack[DiagramDimOptions],
    ) -> Axes:
        """Draw the dependence diagram: pink for positive cells, blue for negative, purple for both.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.diagram("E", "NOx", familywise=True)
        """
        cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
        settings = Settings.of(options)
        return overviews.diagram_figure(self._source, _passed(x, y), cell_options, ax, settings)

    @public(**PICTURE_DEFAULTS)
    def summary(
        self,
        x: Any,
        y: Any = _OMITTED,
        alpha: float = ALPHA,
        bins: Bins = BINS,
        closed: Closed = CLOSED,
        familywise: bool = False,
        **options: Unpack[TestDimOptions],
    ) -> Figure:
        """Draw the data, their ranks, q̄_n and the diagram in one figure, with the test.

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.summary("E", "NOx", alpha=0.1)
        """
        names = _passed(x, y)
        cell_options = DiagramCellOptions(alpha, bins, closed, familywise)
        return overviews.summary_figure(self._source, names, cell_options, as_checked(options))

    @public(**MATRIX_DEFAULTS)
    def matrix(
        self,
        columns: Labels = None,
        against: Labels = None,
        adjust: Adjust = ADJUST,
        min_periods: int = MIN_PERIODS,
        share_nulls: ShareNulls = SHARE_NULLS,
        *,
        alpha: float = ALPHA,
        cluster: bool = False,
        ax: Axes | None = None,
        **options: Unpack[MatrixPlotOptions],
    ) -> Axes:
        """Draw every pair's sign and strength. Pairs that are not significant fade.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.matrix(cluster=True)
        """
        settings = Settings.of(options, min_periods=min_periods, share_nulls=share_nulls)
        matrix = Matrix(self._source, columns, against, adjust, settings)
        overviews.check_one_cell(matrix.stack.layout)
        # The usual "x" and "y" could clash with the input's dimensions or coordinates.
        result = matrix.dataset(("qdep_rows", "qdep_columns")).compute()
        return plot.matrix(result, alpha=alpha, cluster=cluster, ax=ax)

    @public(**PICTURE_DEFAULTS)
    def pairs(
        self,
        columns: Labels = None,
        against: Labels = None,
        *,
        vmax: float | None = None,
        **options: Unpack[PairsPlotOptions],
    ) -> Figure:
        """Draw q̄_n for every pair of up to 13 columns, on one colour scale.

        With `against`, the limit is 144 pairs.

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.pairs()
        """
        return overviews.pairs_figure(self._source, columns, against, vmax, Settings.of(options))

    @public(**LAG_DEFAULTS)
    def lags(
        self,
        x: Any = _OMITTED,
        y: Any = _OMITTED,
        lags: Lags = LAGS,
        *,
        alpha: float = ALPHA,
        ax: Axes | None = None,
        **options: Unpack[LagDimOptions],
    ) -> Axes:
        """Draw how strongly two series depend at each lag, or one on its own past.

        Examples
        --------
        >>> import pandas as pd, qdep
        >>> len(pd.Series(range(60)).qdep.plot.lags(lags=4).patches)
        4
        """
        names = [name for name in _passed(x, y) if name is not None]
        # A Series or DataArray is itself the first series. So in ``plot.lags(other, 3)``, the
        # argument that arrives as `y` is the lags.
        if self._source.implied_variables and len(names) > 1:
            lags = names.pop()
        result = at_lags(self._source, names, lags, as_checked(options))
        return plot.lags(result.compute(), alpha=alpha, ax=ax)

    @public()
    def tails(
        self,
        x: Any,
        y: Any = _OMITTED,
        *,
        at: At = None,
        ax: Axes | None = None,
        **options: Unpack[TailDimOptions],
    ) -> Axes:
        """Draw how often extremes come together, with intervals, over the levels of the tails.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.tails("E", "NOx", at=[0.1, 0.25, 0.5])
        """
        result = Intervals(self._source, _passed(x, y), as_checked(options)).tails(at)
        return plot.tails(result.compute(), ax=ax)

    @public()
    def map(
        self,
        x: Any,
        y: Any = _OMITTED,
        *,
        adjust: Adjust = ADJUST,
        alpha: float = ALPHA,
        ax: Axes | None = None,
        **options: Unpack[MapOptions],
    ) -> Axes:
        """Test each cell of a field with two dimensions besides `dim`, and draw the signed map.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> sst = xr.DataArray(np.random.default_rng(0).random((40, 2, 3)), dims=("time", "y", "x"))
        >>> ax = sst.qdep.plot.map(sst.mean(["x", "y"]), dim="time")
        """
        result = test_of(self._source, _passed(x, y), as_checked(options), adjust).dataset()
        return plot.map(result.compute(), alpha=alpha, ax=ax)
