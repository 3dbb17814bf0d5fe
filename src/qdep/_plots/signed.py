"""Tests in colour: the hue shows the direction, and the depth the strength."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch

from qdep._plots import style
from qdep._plots.palette import LEANINGS, as_rgb, leanings
from qdep._tools.types import Bools, Floats, Ints

_HUES = np.array([as_rgb(colour) for colour in LEANINGS.values()])

_PALEST_DEPTH = 0.2
"""The weakest significant test gets this much of its hue, so that it stands out from the rest."""

_DEEPEST_FADED = 0.06
"""A test that is not significant gets at most this much: a hint of its direction."""

_FADED_CELL = "#f2f2f2"
_FADED_BAR = 0.82
"""A grey, from 0 for black to 1. It is darker than a faded cell, to be seen against white."""

_SCALE_DARKNESS = 0.7
"""The colour bar stands for every hue, so it runs towards a grey that is this far from white."""

_PVALUE_NAMES = {
    "fdr_bh": "Benjamini-Hochberg p",
    "fdr_by": "Benjamini-Yekutieli p",
    "holm": "Holm p",
    "bonferroni": "Bonferroni p",
    "none": "unadjusted p",
    "lags": "p over all lags",
}
"""What a legend calls the p-values, by how they were adjusted."""


class SignedTests(NamedTuple):
    """The tests that a plot shows, as arrays of one shape."""

    strength: Floats
    """NaN where there was no test."""
    leaning: Ints
    """A place in `LEANINGS`."""
    faded: Bools
    """Where the p-value is above alpha. Without p-values, nothing is faded."""
    pattern: Ints
    """A `Pattern`, which is none for any test but the omnibus."""

    @classmethod
    def of(cls, result: xr.Dataset, dims: Sequence[Hashable], alpha: float) -> "SignedTests":
        """Read the tests of a result along these dimensions, and judge them at this alpha."""
        fields = {
            name: style.values_along(field, dims)
            for name, field in result.data_vars.items()
            if set(dims) <= set(field.dims)
        }
        strength = fields["strength"]
        pattern = fields.get("pattern", np.zeros(strength.shape, int))
        # A pair with a nominal column has a strength, but no direction.
        is_nominal = np.zeros(strength.shape, bool)
        if "direction" in fields:
            is_nominal = np.isnan(fields["direction"]) & ~np.isnan(strength)
        leaning = leanings(fields["q_min"], fields["q_max"], fields["n"], is_nominal, pattern)
        pvalues = fields.get("pvalue_adjusted", fields["pvalue"])
        return cls(strength, leaning, faded=pvalues > alpha, pattern=pattern.astype(int))

    def select(self, index: Any) -> "SignedTests":
        """Return the tests at this NumPy index."""
        return SignedTests(
            self.strength[index], self.leaning[index], self.faded[index], self.pattern[index]
        )

    @property
    def tested(self) -> Bools:
        return ~np.isnan(self.strength)

    @property
    def significant(self) -> Bools:
        """The tests in full colour. They include any that has a strength but no p-value."""
        return self.tested & ~self.faded

    @property
    def scale_end(self) -> float:
        """The largest strength, or 1 if none is above 0."""
        largest = float(np.nanmax(self.strength, initial=0))
        return largest if largest > 0 else 1.0

    @property
    def depth(self) -> Floats:
        """How much of its hue each test gets, from 0 for the background to 1 for the full hue."""
        share = np.clip(np.nan_to_num(self.strength) / self.scale_end, 0, 1)
        faded_depth = _DEEPEST_FADED * share
        significant_depth = _PALEST_DEPTH + (1 - _PALEST_DEPTH) * share
        return np.where(self.faded, faded_depth, significant_depth)

    def cell_colours(self) -> Floats:
        """Return the RGBA of each test, along a last axis. What was not tested is clear."""
        background = np.where(self.faded[..., None], as_rgb(_FADED_CELL), 1)
        rgb = background + self.depth[..., None] * (_HUES[self.leaning] - background)
        opacity = self.tested[..., None]
        return np.concatenate([rgb, opacity], axis=-1)

    def bar_colours(self) -> Floats:
        """Return the RGB of each test's bar. Hues are full, since the length shows the strength."""
        return np.where(self.faded[..., None], _FADED_BAR, _HUES[self.leaning])

    def legend_handles(
        self, adjust: str, alpha: float, *, as_bars: bool = False, with_untested: bool = True
    ) -> list[Patch]:
        """Return a legend's entries for the colours that these tests use."""
        used_leanings = np.unique(self.leaning[self.significant])
        handles = [
            Patch(facecolor=colour, label=label)
            for leaning, (label, colour) in enumerate(LEANINGS.items())
            if leaning in used_leanings
        ]
        if self.faded.any():
            grey = str(_FADED_BAR) if as_bars else _FADED_CELL
            label = f"not significant: {_PVALUE_NAMES[adjust]} > {alpha:g}"
            handles.append(Patch(facecolor=grey, edgecolor="0.7", label=label))
        if with_untested and not self.tested.all():
            handles.append(Patch(facecolor=style.UNTESTED, label="not tested"))
        return handles

    def add_colour_bar(self, ax: Axes) -> None:
        """Show which strength each depth of colour stands for."""
        palest = str(1 - _SCALE_DARKNESS * _PALEST_DEPTH)
        deepest = f"{1 - _SCALE_DARKNESS:g}"
        greys = LinearSegmentedColormap.from_list("depth", [palest, deepest])
        scale = ScalarMappable(Normalize(0, self.scale_end), greys)
        label = "strength: the depth of any colour"
        ax.figure.colorbar(scale, ax=ax, label=label, shrink=0.7, aspect=28)
