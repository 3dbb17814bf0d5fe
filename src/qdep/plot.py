"""Draw a result that was computed earlier, or loaded from a file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdep import _defaults
from qdep._docstrings import documented as _documented
from qdep._inference import checks as _checks
from qdep._labelled.matrix_result import MatrixResult

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["diagram", "matrix", "q"]


@_documented
def q(
    result: xr.DataArray | xr.Dataset, *, vmax: float | None = None, ax: Axes | None = None
) -> Axes | Figure:
    """Draw q̄_n as a map centred on 0: red for positive dependence, blue for negative.

    Parameters
    ----------
    result : xarray.DataArray
        From ``q`` or ``copula``. Three or four variables are drawn as slices.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        The Figure, if there are slices.

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.q(qdep.datasets.ethanol().qdep.q("E", "NOx")).get_xlabel()
    'E'
    """
    from qdep._plots.surface import draw_q

    return draw_q(result, ax, _checks.colour_limit(vmax))


@_documented
def diagram(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a dependence diagram: pink for positive cells, blue for negative, purple for both.

    Parameters
    ----------
    result : xarray.Dataset
        From ``diagram``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import qdep
    >>> qdep.plot.diagram(qdep.datasets.ethanol().qdep.diagram("E", "NOx")).get_ylabel()
    'NOx'
    """
    from qdep._plots.diagram import draw_diagram

    return draw_diagram(result, ax)


@_documented
def matrix(
    result: MatrixResult | xr.Dataset,
    *,
    alpha: float = _defaults.ALPHA,
    cluster: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a matrix's strengths as a heatmap, with the significant pairs marked.

    Parameters
    ----------
    result : MatrixResult or xarray.Dataset
        From ``matrix``.
    alpha : float
        A pair is marked if its adjusted p-value is at most this.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import qdep
    >>> ax = qdep.plot.matrix(qdep.datasets.ethanol().qdep.matrix(), cluster=True)
    """
    from qdep._plots.matrix import draw_matrix

    dataset = result.to_xarray() if isinstance(result, MatrixResult) else result
    return draw_matrix(
        dataset, _checks.fraction("alpha", alpha), _checks.flag("cluster", cluster), ax
    )
