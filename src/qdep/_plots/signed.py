"""Results in colour: the hue shows the direction, and the depth the strength."""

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
_PALEST, _FADED = 0.2, "#f2f2f2"
_ADJUSTMENTS = {
    "fdr_bh": "Benjamini-Hochberg p",
    "fdr_by": "Benjamini-Yekutieli p",
    "holm": "Holm p",
    "bonferroni": "Bonferroni p",
    "none": "unadjusted p",
    "lags": "p over all lags",
}


class Signed(NamedTuple):
    """Tests over some dimensions. Without p-values nothing is `faded`."""

    strength: Floats
    leaning: Ints
    faded: Bools
    pattern: Ints

    @classmethod
    def of(cls, result: xr.Dataset, dims: list[Any], alpha: float) -> "Signed":
        fields = {
            name: style.values_along(own, dims)
            for name, own in result.data_vars.items()
            if set(dims) <= set(own.dims)
        }
        strength, pattern = fields["strength"], fields.get("pattern")
        nominal = np.isnan(fields.get("direction", strength)) & ~np.isnan(strength)
        leaning = leanings(fields["q_min"], fields["q_max"], fields["n"], nominal, pattern)
        faded = fields.get("pvalue_adjusted", fields["pvalue"]) > alpha
        return cls(
            strength,
            leaning,
            faded,
            np.zeros(strength.shape, int) if pattern is None else pattern.astype(int),
        )

    def taken(self, at: Any) -> "Signed":
        return Signed(*(own[at] for own in self))  # type: ignore[arg-type]

    @property
    def found(self) -> Bools:
        return ~self.faded & ~np.isnan(self.strength)

    @property
    def largest(self) -> float:
        return float(np.nanmax(self.strength, initial=0)) or 1.0

    @property
    def depth(self) -> Floats:
        share = np.clip(np.nan_to_num(self.strength) / self.largest, 0, 1)
        return np.where(self.faded, 0.06 * share, _PALEST + (1 - _PALEST) * share)

    def colours(self) -> Floats:
        """As RGBA. What was not tested is clear."""
        paper = np.where(self.faded[..., None], as_rgb(_FADED), 1)
        tinted = paper + self.depth[..., None] * (_HUES[self.leaning] - paper)
        return np.concatenate([tinted, ~np.isnan(self.strength)[..., None]], axis=-1)

    def bar_colours(self) -> Floats:
        """Full hues, where a length shows the strength."""
        return np.where(self.faded[..., None], 0.82, _HUES[self.leaning])

    def handles(self, adjust: str, alpha: float, faded: str = _FADED) -> list[Any]:
        shown = np.unique(self.leaning[self.found])
        handles = [
            Patch(facecolor=colour, label=words)
            for at, (words, colour) in enumerate(LEANINGS.items())
            if at in shown
        ]
        if self.faded.any():
            handles.append(
                Patch(
                    facecolor=faded,
                    edgecolor="0.7",
                    label=f"not significant: {_ADJUSTMENTS[adjust]} > {alpha:g}",
                )
            )
        if np.isnan(self.strength).any():
            handles.append(Patch(facecolor=style.UNTESTED, label="not tested"))
        return handles

    def add_scale(self, ax: Axes) -> None:
        greys = LinearSegmentedColormap.from_list("depth", [str(1 - 0.7 * _PALEST), "0.3"])
        scale = ScalarMappable(Normalize(0, self.largest), greys)
        ax.figure.colorbar(
            scale, ax=ax, label="strength: the depth of any colour", shrink=0.7, aspect=28
        )


def legend_above(ax: Axes, handles: list[Any], columns: int = 3) -> None:
    if handles:
        ax.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
