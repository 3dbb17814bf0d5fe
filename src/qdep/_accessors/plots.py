"""``.qdep.plot``, which is the same for DataFrames, Datasets and DataArrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

from qdep import plot
from qdep._analyses import overviews
from qdep._analyses.intervals import Intervals
from qdep._analyses.lagging import at_lags
from qdep._analyses.matrix import Matrix
from qdep._analyses.testing import test_of
from qdep._input.variables import Source
from qdep._options.declarations import (
    OF_LAGS,
    OF_MATRICES,
    OF_PICTURES,
    DiagramDimOptions,
    LagDimOptions,
    MapOptions,
    OneTestDimOptions,
    PairsOptions,
    RankDimOptions,
    SweepAcrossOptions,
    TailDimOptions,
)
from qdep._options.defaults import ADJUST, ALPHA, BINS, CLOSED, MIN_PERIODS, SHARE_NULLS
from qdep._options.publishing import DEFAULT, public
from qdep._options.settings import Settings
from qdep._tools.types import Adjust, At, Bins, Closed, Labels, Lags, ShareNulls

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

    @public(**OF_PICTURES)
    def q(
        self, x: Any, y: Any = _OMITTED, *more: Any, vmax: float | None = None,
        ax: Axes | None = None, at: At = None, **options: Unpack[RankDimOptions],
    ) -> Axes | Figure:  # fmt: skip
        """Draw q̄_n as a map centred on 0: red for positive dependence, blue for negative.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.plot.q("E", "NOx").get_ylabel()
        'NOx'
        """
        return overviews.q_figure(
            self._source, _given(x, y, *more), at, vmax, ax, Settings.of(options)
        )

    @public(**OF_PICTURES)
    def diagram(
        self, x: Any, y: Any = _OMITTED, alpha: float = ALPHA, bins: Bins = BINS,
        closed: Closed = CLOSED, familywise: bool = False, *, ax: Axes | None = None,
        **options: Unpack[DiagramDimOptions],
    ) -> Axes:  # fmt: skip
        """Draw the dependence diagram: pink for positive cells, blue for negative, purple for both.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.diagram("E", "NOx", familywise=True)
        """
        shape = alpha, bins, closed, familywise
        return overviews.diagram_figure(self._source, _given(x, y), shape, ax, Settings.of(options))

    @public(**OF_PICTURES)
    def summary(
        self, x: Any, y: Any = _OMITTED, alpha: float = ALPHA, bins: Bins = BINS,
        closed: Closed = CLOSED, familywise: bool = False, **options: Unpack[OneTestDimOptions],
    ) -> Figure:  # fmt: skip
        """Draw the data, their ranks, q̄_n and the diagram in one figure, with the test.

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.summary("E", "NOx", alpha=0.1)
        """
        shape = alpha, bins, closed, familywise
        return overviews.summary_figure(self._source, _given(x, y), shape, options)

    @public(**OF_MATRICES)
    def matrix(
        self, columns: Labels = None, against: Labels = None, adjust: Adjust = ADJUST,
        min_periods: int = MIN_PERIODS, share_nulls: ShareNulls = SHARE_NULLS, *,
        alpha: float = ALPHA, cluster: bool = False, ax: Axes | None = None,
        **options: Unpack[SweepAcrossOptions],
    ) -> Axes:  # fmt: skip
        """Draw every pair's sign and strength. Pairs that are not significant fade.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.matrix(cluster=True)
        """
        matrix = Matrix(
            self._source,
            columns,
            against,
            adjust,
            Settings.of(options, min_periods=min_periods, share_nulls=share_nulls),
        )
        overviews.check_one_cell(matrix.stack.layout)
        result = matrix.dataset(("qdep_rows", "qdep_columns")).compute()
        return plot.matrix(result, alpha=alpha, cluster=cluster, ax=ax)

    @public(**OF_PICTURES)
    def pairs(
        self, columns: Labels = None, against: Labels = None, *, vmax: float | None = None,
        **options: Unpack[PairsOptions],
    ) -> Figure:  # fmt: skip
        """Draw q̄_n for every pair of up to 13 columns, on one colour scale.

        Examples
        --------
        >>> import qdep
        >>> figure = qdep.datasets.ethanol().qdep.plot.pairs()
        """
        return overviews.pairs_figure(self._source, columns, against, vmax, Settings.of(options))

    @public(**OF_LAGS)
    def lags(
        self, x: Any = _OMITTED, y: Any = _OMITTED, lags: Lags = DEFAULT["lags"], *,
        alpha: float = ALPHA, ax: Axes | None = None, **options: Unpack[LagDimOptions],
    ) -> Axes:  # fmt: skip
        """Draw how strongly two series depend at each lag, or one on its own past.

        Examples
        --------
        >>> import pandas as pd, qdep
        >>> len(pd.Series(range(60)).qdep.plot.lags(lags=4).patches)
        4
        """
        names = [own for own in _given(x, y) if own is not None]
        if (
            self._source.implied and len(names) == 2
        ):  # The second argument follows the other series.
            lags = names.pop()
        return plot.lags(at_lags(self._source, names, lags, options).compute(), alpha=alpha, ax=ax)

    @public()
    def tails(
        self, x: Any, y: Any = _OMITTED, *, at: At = None, ax: Axes | None = None,
        **options: Unpack[TailDimOptions],
    ) -> Axes:  # fmt: skip
        """Draw how often extremes come together, with intervals, over the levels of the tails.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.plot.tails("E", "NOx", at=[0.1, 0.25, 0.5])
        """
        return plot.tails(Intervals(self._source, _given(x, y), options).tails(at).compute(), ax=ax)

    @public()
    def map(
        self, x: Any, y: Any = _OMITTED, *, adjust: Adjust = ADJUST, alpha: float = ALPHA,
        ax: Axes | None = None, **options: Unpack[MapOptions],
    ) -> Axes:  # fmt: skip
        """Test each cell of a field with two dimensions besides `dim`, and draw the signed map.

        Examples
        --------
        >>> import numpy as np, xarray as xr, qdep
        >>> sst = xr.DataArray(np.random.default_rng(0).random((40, 2, 3)), dims=("time", "y", "x"))
        >>> ax = sst.qdep.plot.map(sst.mean(["x", "y"]), dim="time")
        """
        result = test_of(self._source, _given(x, y), options, adjust).dataset()
        return plot.map(result.compute(), alpha=alpha, ax=ax)


class Accessor:
    """What ``.qdep`` has on every kind of object."""

    def __init__(self, source: Source) -> None:
        self._source = source

    @property
    def plot(self) -> PlotAccessor:
        """Compute a result and draw it."""
        return PlotAccessor(self._source)
