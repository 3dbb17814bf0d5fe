"""Draw a result that was computed earlier, or loaded from a file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdep._options.publishing import DEFAULT as _DEFAULT
from qdep._options.publishing import public as _public
from qdep._results.matrix_result import MatrixResult

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["diagram", "matrix", "q"]


@_public()
def q(
    result: xr.DataArray | xr.Dataset, *, vmax: float | None = None, ax: Axes | None = None
) -> Axes | Figure:
    """Draw q̄_n as a map centred on 0: red for positive dependence, blue for negative.

    Parameters
    ----------
    result : xarray.DataArray
        From ``q`` or ``copula``. Three or four variables are drawn as slices.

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
    """Draw a matrix's strengths as a heatmap, with the significant pairs marked.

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
