"""The attributes by which a stored result is known."""

from collections.abc import Collection
from typing import Any

import numpy as np

from qdep._version import __version__

FORMAT_VERSION = 1
"""The version of the layout of stored results, which each result states in its attrs."""

_INT32_LIMIT = 2**31
"""The classic netCDF format has no integers of more than 32 bits."""


def _storable_attr(value: Any) -> Any:
    """Replace None, NaN, bools and large integers, which netCDF or zarr's JSON cannot all store."""
    is_nan = isinstance(value, float) and np.isnan(value)
    if value is None or is_nan:
        return "none"
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, int) and abs(value) >= _INT32_LIMIT:
        return str(value)
    return value


def attrs_for(kind: str, **described: Any) -> dict[str, Any]:
    """Return the attrs of a result: its kind, such as "test", the versions, and then the rest."""
    attrs = {
        "qdep_result": kind,
        "qdep_format_version": FORMAT_VERSION,
        "qdep_version": __version__,
    }
    for name, value in described.items():
        attrs[name] = _storable_attr(value)
    return attrs


def check_kind(result: Any, kinds: Collection[str], call: str) -> None:
    """Refuse to draw what is not one of these kinds of result, or is in a later format.

    `call` names the calls that give such results, for the error.
    """
    attrs = getattr(result, "attrs", {})
    if attrs.get("qdep_result") not in kinds:
        if "qdep_result" in attrs:
            received = f"that of {attrs['qdep_result']}"
        else:
            received = f"a {type(result).__name__} without qdep's attrs"
        raise TypeError(f"This plot draws the result of {call}, but got {received}.")

    version = attrs.get("qdep_format_version", 1)
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {version}, and this qdep reads up to {FORMAT_VERSION}. "
            "Upgrade quantile-dependence."
        )
