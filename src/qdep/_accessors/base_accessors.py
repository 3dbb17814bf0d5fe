"""The accessors' base classes, with the calls that are the same for pandas and for xarray.

`public` checks each call's arguments, and adds to its docstring the parameters that it leaves out.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Unpack

import xarray as xr

from qdep._accessors.plots import PlotAccessor
from qdep._analyses.intervals import Intervals
from qdep._analyses.lagging import at_lags
from qdep._input.variables import Source
from qdep._options.by_call import LAG_DEFAULTS, BandDimOptions, LagDimOptions, TailDimOptions
from qdep._options.call_options import as_checked
from qdep._options.defaults import LAGS
from qdep._options.publishing import public
from qdep._tools.types import At, Lags


class Accessor:
    """What ``.qdep`` has on every kind of object."""

    def __init__(self, source: Source) -> None:
        self._source = source

    @property
    def plot(self) -> PlotAccessor:
        """Compute a result and draw it."""
        return PlotAccessor(self._source)


class NamedVariablesAccessor(Accessor):
    """The base for a DataFrame or a Dataset, whose calls name their variables."""

    @public(**LAG_DEFAULTS)
    def lags(
        self,
        x: Hashable,
        y: Hashable = None,
        lags: Lags = LAGS,
        **options: Unpack[LagDimOptions],
    ) -> xr.Dataset:
        """Find which of two series leads, or how one depends on its own past.

        Parameters
        ----------
        y : hashable, optional
            The second series. Without it, the first is tested against its own future.

        Examples
        --------
        >>> import numpy as np, pandas as pd, qdep
        >>> rain = np.random.default_rng(0).normal(size=200)
        >>> days = pd.DataFrame({"rain": rain, "flow": np.roll(rain, 2) ** 2})
        >>> int(days.qdep.lags("rain", "flow", 3)["strength"].idxmax())
        2
        """
        names = [x] if y is None else [x, y]
        return at_lags(self._source, names, lags, as_checked(options))

    @public()
    def confidence_band(
        self, x: Hashable, y: Hashable, at: At = None, **options: Unpack[BandDimOptions]
    ) -> xr.Dataset:
        """Estimate q for two columns, with confidence limits.

        Examples
        --------
        >>> import qdep
        >>> band = qdep.datasets.ethanol().qdep.confidence_band("E", "NOx")
        >>> bool(band["upper"].sel(E=0.75, NOx=0.5) < 0)
        True
        """
        return Intervals(self._source, (x, y), as_checked(options)).band(at)

    @public()
    def tails(
        self, x: Hashable, y: Hashable, at: At = None, **options: Unpack[TailDimOptions]
    ) -> xr.Dataset:
        """Estimate the chance that one column is extreme when the other is.

        Parameters
        ----------
        at : float or array_like, optional
            The shares of the rows that make a tail, each up to 0.5.

        Examples
        --------
        >>> import qdep
        >>> chances = qdep.datasets.ethanol().qdep.tails("E", "NOx")["probability"]
        >>> float(chances.sel(level=0.25, corner="high-low").round(2))
        0.59
        """
        return Intervals(self._source, (x, y), as_checked(options)).tails(at)


class OneVariableAccessor(Accessor):
    """The base for a Series or a DataArray, which is itself the first variable of its calls."""

    @public(**LAG_DEFAULTS)
    def lags(
        self, other: Any = None, lags: Lags = LAGS, **options: Unpack[LagDimOptions]
    ) -> xr.Dataset:
        """Test this series against another at several lags, or against its own future.

        Parameters
        ----------
        other : pandas.Series or xarray.DataArray, optional
            Aligned with this one.

        Examples
        --------
        >>> import numpy as np, pandas as pd, qdep
        >>> walk = pd.Series(np.random.default_rng(0).normal(size=100).cumsum())
        >>> (walk.qdep.lags(lags=2)["pvalue_adjusted"] < 0.01).values
        array([ True,  True])
        """
        others = [] if other is None else [other]
        return at_lags(self._source, others, lags, as_checked(options))

    @public()
    def confidence_band(
        self, other: Any, at: At = None, **options: Unpack[BandDimOptions]
    ) -> xr.Dataset:
        """Estimate q for this variable and another, between confidence limits.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol()
        >>> runs["E"].qdep.confidence_band(runs["NOx"], at=[0.25, 0.5])["lower"].shape
        (2, 2)
        """
        return Intervals(self._source, (other,), as_checked(options)).band(at)

    @public()
    def tails(self, other: Any, at: At = None, **options: Unpack[TailDimOptions]) -> xr.Dataset:
        """Estimate how often another variable is extreme when this one is.

        Parameters
        ----------
        at : float or array_like, optional
            How much of the data counts as a tail, as one or more shares up to 0.5.

        Examples
        --------
        >>> import qdep
        >>> runs = qdep.datasets.ethanol()
        >>> runs["E"].qdep.tails(runs["NOx"], at=0.1)["asymmetry"].dims
        ('level',)
        """
        return Intervals(self._source, (other,), as_checked(options)).tails(at)
