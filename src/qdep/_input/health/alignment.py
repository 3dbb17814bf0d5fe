"""What goes wrong when variables are paired by their labels.

`where` says in a message whose labels they are, such as "of the Series" or "along 'time'".
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from qdep._tools.messages import AlignmentWarning, warn

# A small overhang is usual. Losing more than this share of every side suggests a mistake.
_MOST_LOST_SHARE = 0.25

# Two labels may be one number in float32 and float64 if they differ by under this share of their
# size, which is a few units in float32's last place.
_FLOAT32_TOLERANCE = 2.0**-22

# Near 0 a share allows for nothing, so this much is added.
_ABSOLUTE_TOLERANCE = 1e-12


def check_comparable(indexes: Sequence[pd.Index], where: str) -> None:
    """Refuse times that could only be paired by a guess."""
    if len({index.nlevels for index in indexes}) > 1:
        return
    for level in range(indexes[0].nlevels):
        kinds = {_kind_of_times(index.get_level_values(level)) for index in indexes if len(index)}
        if len(kinds) <= 1 or None in kinds:
            continue
        described = " and ".join(sorted(str(kind) for kind in kinds))
        if "calendar" in described:
            remedy = "Put them in one calendar, with .convert_calendar(..., use_cftime=True)."
        elif "with a time zone" in described and "without" in described:
            remedy = "Say which zone the second kind is in, with .tz_localize(zone)."
        else:
            remedy = "Convert them to one kind, with pd.to_datetime, .to_timestamp or .to_period."
        raise ValueError(f"The labels {where} are {described}, which cannot be paired. {remedy}")


def check_kept(indexes: Sequence[pd.Index], kept: int, where: str) -> None:
    """Warn if alignment lost much of every index, or lost labels to rounding.

    `kept` counts the labels that are left. There is no warning if the shortest index kept all.
    """
    lengths = [len(index) for index in indexes]
    if kept == min(lengths):
        return
    if any(_has_near_misses(indexes[0], other) for other in indexes[1:]):
        advice = (
            "Some differ only by rounding, as float32 does from float64. "
            "Give one the other's, with .assign_coords, .set_axis or "
            ".reindex_like(other, method='nearest', tolerance=1e-4)."
        )
    elif all(kept < (1 - _MOST_LOST_SHARE) * length for length in lengths):
        advice = "If that overlap is meant, select it first. If not, give them the same labels."
    else:
        return
    sizes = " and ".join(f"{length:,}" for length in lengths)
    warn(f"Aligning keeps {kept:,} of the {sizes} labels {where}. {advice}", AlignmentWarning)


def _kind_of_times(index: pd.Index) -> str | None:
    """Say what kind of times an index holds, or return None if it holds none."""
    if isinstance(index, xr.CFTimeIndex):
        return f"times in the {index.calendar} calendar"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    if index.dtype.kind == "M":
        if len(index) and index[0].tzinfo:
            return "times with a time zone"
        return "times without a time zone"
    if index.inferred_type == "date":
        return "dates"
    return None


def _has_near_misses(first: pd.Index, second: pd.Index) -> bool:
    """Return whether any labels match only within the precision of float32."""
    if first.dtype.kind != "f" or second.dtype.kind != "f":
        return False
    first_labels = np.asarray(first, np.float64)
    second_labels = np.asarray(second, np.float64)
    only_in_first = np.setdiff1d(first_labels, second_labels)
    only_in_second = np.setdiff1d(second_labels, first_labels)  # It comes sorted.

    tolerance = _FLOAT32_TOLERANCE * np.abs(only_in_first) + _ABSOLUTE_TOLERANCE
    window_starts = np.searchsorted(only_in_second, only_in_first - tolerance)
    window_ends = np.searchsorted(only_in_second, only_in_first + tolerance)
    return bool(np.any(window_ends > window_starts))
