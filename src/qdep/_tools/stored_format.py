"""The attributes by which a stored result is known."""

from collections.abc import Collection
from typing import Any

import numpy as np

from qdep._version import __version__

FORMAT_VERSION = 1


def _plain(value: Any) -> Any:
    """A value that every netCDF format takes as an attribute, and the JSON of zarr too."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "none"
    if isinstance(value, bool):
        return int(value)
    return str(value) if isinstance(value, int) and abs(value) >= 2**31 else value


def attrs_for(kind: str, **described: Any) -> dict[str, Any]:
    head = {"qdep_result": kind, "qdep_format_version": FORMAT_VERSION, "qdep_version": __version__}
    return head | {name: _plain(value) for name, value in described.items()}


def check_kind(result: Any, kinds: Collection[str], call: str) -> None:
    """Refuse to draw what is not one of these kinds of result, or is in a later format."""
    attrs = getattr(result, "attrs", {})
    if attrs.get("qdep_result") not in kinds:
        found = (
            f"that of {attrs['qdep_result']}"
            if "qdep_result" in attrs
            else f"a {type(result).__name__} without qdep's attrs"
        )
        raise TypeError(f"This plot draws the result of {call}, but got {found}.")
    if int(attrs.get("qdep_format_version", 1)) > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {attrs['qdep_format_version']}, and this qdep reads up to "
            f"{FORMAT_VERSION}. Upgrade quantile-dependence."
        )
