"""Lags, bands and tails, whose signatures are the same for pandas and for xarray."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Unpack

import xarray as xr

from qdep._accessors.plots import Accessor
from qdep._analyses.intervals import Intervals
from qdep._analyses.lagging import at_lags
from qdep._options.declarations import OF_LAGS, BandDimOptions, LagDimOptions, TailDimOptions
from qdep._options.publishing import DEFAULT, public
from qdep._tools.types import At, Lags


class OfColumns(Accessor):
    """For what holds named variables."""

    @public(**OF_LAGS)
    def lags(
        self, x: Hashable, y: Hashable = None, lags: Lags = DEFAULT["lags"],
        **options: Unpack[LagDimOptions],
    ) -> xr.Dataset:  # fmt: skip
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
        return at_lags(self._source, [x] if y is None else [x, y], lags, options)

    @public()
    def confidence_band(
        self, x: Hashable, y: Hashable, at: At = None, **options: Unpack[BandDimOptions]
    ) -> xr.Dataset:
        """Estimate q for two columns, with limits that show how sure that is.

        Examples
        --------
        >>> import qdep
        >>> band = qdep.datasets.ethanol().qdep.confidence_band("E", "NOx")
        >>> bool(band["upper"].sel(E=0.75, NOx=0.5) < 0)
        True
        """
        return Intervals(self._source, (x, y), options).band(at)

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
        return Intervals(self._source, (x, y), options).tails(at)


class OfOne(Accessor):
    """For what is itself the first variable."""

    @public(**OF_LAGS)
    def lags(
        self, other: Any = None, lags: Lags = DEFAULT["lags"], **options: Unpack[LagDimOptions]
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
        return at_lags(self._source, [] if other is None else [other], lags, options)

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
        return Intervals(self._source, (other,), options).band(at)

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
        return Intervals(self._source, (other,), options).tails(at)
