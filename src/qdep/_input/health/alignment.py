"""What goes wrong when variables are paired by their labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from qdep._tools.messages import AlignmentWarning, warn

_MUCH = 0.25


def _kind(index: pd.Index) -> str | None:
    """What sort of times these are, if they are times."""
    if isinstance(index, xr.CFTimeIndex):
        return f"times in the {index.calendar} calendar"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    if index.dtype.kind == "M":
        return f"times {'with' if len(index) and index[0].tzinfo else 'without'} a time zone"
    return "dates" if index.inferred_type == "date" else None


def check_comparable(indexes: Sequence[pd.Index], where: str) -> None:
    """Refuse times that could only be paired by a guess."""
    if len({index.nlevels for index in indexes}) > 1:
        return
    for level in range(indexes[0].nlevels):
        kinds = {_kind(index.get_level_values(level)) for index in indexes if len(index)}
        if len(kinds) < 2 or None in kinds:
            continue
        named = " and ".join(sorted(map(str, kinds)))
        if "calendar" in named:
            remedy = "Put them in one calendar, with .convert_calendar(..., use_cftime=True)."
        elif "with a time zone" in named and "without" in named:
            remedy = "Say which zone the second kind is in, with .tz_localize(zone)."
        else:
            remedy = "Convert them to one kind, with pd.to_datetime, .to_timestamp or .to_period."
        raise ValueError(f"The labels {where} are {named}, which cannot be paired. {remedy}")


def _near_misses(first: pd.Index, second: pd.Index) -> int:
    """Labels that match only within the precision of float32."""
    if first.dtype.kind != "f" or second.dtype.kind != "f":
        return 0
    ours, theirs = (np.sort(np.asarray(index, np.float64)) for index in (first, second))
    lost, others = np.setdiff1d(ours, theirs), np.setdiff1d(theirs, ours)
    slack = 2.0**-22 * np.abs(lost) + 1e-12
    return int(
        np.sum(np.searchsorted(others, lost + slack) > np.searchsorted(others, lost - slack))
    )


def check_kept(indexes: Sequence[pd.Index], kept: int, where: str) -> None:
    """Warn if alignment lost much of every side, or lost labels to rounding."""
    if kept == min(map(len, indexes)):
        return
    sizes = " and ".join(f"{len(index):,}" for index in indexes)
    if sum(_near_misses(indexes[0], other) for other in indexes[1:]):
        advice = (
            "Some differ only by rounding, as float32 does from float64. Give one the other's, "
            "with "
            ".assign_coords, .set_axis or .reindex_like(other, method='nearest', tolerance=1e-4)."
        )
    elif all(kept < (1 - _MUCH) * len(index) for index in indexes):
        advice = "If that overlap is meant, select it first. If not, give them the same labels."
    else:
        return
    warn(f"Aligning keeps {kept:,} of the {sizes} labels {where}. {advice}", AlignmentWarning)
