"""Draw a result that was computed earlier, or loaded from a file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdep._options.publishing import DEFAULTS as _DEFAULT
from qdep._options.publishing import public as _public
from qdep._results.matrix_result import MatrixResult

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["diagram", "lags", "map", "matrix", "q", "tails"]

# Matplotlib is slow to import, so each function imports its drawing code only when it is called.


@_public()
def q(
    result: xr.DataArray | xr.Dataset, *, vmax: float | None = None, ax: Axes | None = None
) -> Axes | Figure:
    """Draw q̄_n in colours centred on 0: red for positive dependence, blue for negative.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        From ``q`` or ``copula``; three or four variables are drawn as slices. Or from
        ``confidence_band``; the levels at which the band includes 0 are then hatched.

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.q(qdep.datasets.ethanol().qdep.q("E", "NOx")).get_xlabel()
    'E'
    """
    from qdep._plots.q_maps import draw_q

    return draw_q(result, ax, vmax)


@_public()
def diagram(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a dependence diagram: pink for positive cells, blue for negative, purple for both.

    Parameters
    ----------
    result : xarray.Dataset
        From ``diagram``.

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.diagram(qdep.datasets.ethanol().qdep.diagram("E", "NOx")).get_ylabel()
    'NOx'
    """
    from qdep._plots.diagram_cells import draw_diagram

    return draw_diagram(result, ax)


@_public()
def matrix(
    result: MatrixResult | xr.Dataset,
    *,
    alpha: float = _DEFAULT["alpha"],
    cluster: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a matrix as a heatmap of signs and strengths; against one column, as sorted bars.

    Parameters
    ----------
    result : MatrixResult or xarray.Dataset
        From ``matrix``.

    Examples
    --------
    >>> import qdep
    >>> ax = qdep.plot.matrix(qdep.datasets.ethanol().qdep.matrix(), cluster=True)
    """
    from qdep._plots.heatmap import draw_matrix

    dataset = result.to_xarray() if isinstance(result, MatrixResult) else result
    return draw_matrix(dataset, alpha, cluster, ax)


@_public()
def lags(result: xr.Dataset, *, alpha: float = _DEFAULT["alpha"], ax: Axes | None = None) -> Axes:
    """Draw the strength at each lag as a bar, in colour where it is significant.

    Parameters
    ----------
    result : xarray.Dataset
        From ``lags``.

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.lags(qdep.lags(range(50), lags=3)).get_ylabel()
    'strength'
    """
    from qdep._plots.profiles import draw_lags

    return draw_lags(result, alpha, ax)


@_public()
def tails(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the chance of one extreme given the other, beside independence and the normal law.

    Parameters
    ----------
    result : xarray.Dataset
        From ``tails``.

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.tails(qdep.datasets.ethanol().qdep.tails("E", "NOx")).get_xscale()
    'log'
    """
    from qdep._plots.tail_curves import draw_tails

    return draw_tails(result, ax)


@_public()
def map(result: xr.Dataset, *, alpha: float = _DEFAULT["alpha"], ax: Axes | None = None) -> Axes:
    """Draw tests over two dimensions, such as latitude and longitude, by sign and strength.

    Parameters
    ----------
    result : xarray.Dataset
        From ``test``, or from ``lags`` at one lag. Cells that are not significant fade.

    Examples
    --------
    >>> import numpy as np, xarray as xr, qdep
    >>> rain = xr.DataArray(np.random.default_rng(0).random((3, 4, 50)), dims=("lat", "lon", "day"))
    >>> qdep.plot.map(rain.qdep.test(rain[0, 0], dim="day", adjust="holm")).get_ylabel()
    'lat'
    """
    from qdep._plots.profiles import draw_map

    return draw_map(result, alpha, ax)
