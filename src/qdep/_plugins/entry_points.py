"""Finding the plugins that are installed, by their entry points."""

import importlib.metadata
import sys
from importlib.metadata import EntryPoint, EntryPoints

from qdep._plugins.hookspecs import PROJECT


def find_entry_points() -> tuple[list[EntryPoint], list[str]]:
    """Return qdep's entry points in a fixed order, and a message for each faulty distribution.

    Distributions are read one at a time, and only those that mention qdep are parsed, so that
    another package's malformed file harms nothing.
    """
    by_distribution: dict[str, EntryPoints] = {}
    faults = []
    for distribution in importlib.metadata.distributions():
        try:
            text = distribution.read_text("entry_points.txt")
            if text is not None and f"[{PROJECT}]" in text:
                selected = distribution.entry_points.select(group=PROJECT)
                # Of a distribution that is on the path twice, the first is the one that imports.
                by_distribution.setdefault(distribution.name, selected)
        except (OSError, UnicodeError):
            continue  # An unreadable file may well be no plugin's, so it gets no message.
        except Exception as error:
            faults.append(f"Plugin {distribution.name!r} has a faulty entry_points.txt: {error!r}.")

    points = [point for selected in by_distribution.values() for point in selected]
    points.sort(key=lambda point: (point.name, point.value))
    return points, faults


def plugin_name(point: EntryPoint) -> str:
    """Name a plugin for messages: by its entry point, and by its distribution if that differs."""
    source = point.dist.name if point.dist else point.value
    if point.name == source:
        return point.name
    return f"{point.name} ({source})"


def is_being_imported(module_name: str) -> bool:
    """Tell whether a module, or a package above it, is part of the way through its import."""
    while module_name:
        spec = getattr(sys.modules.get(module_name), "__spec__", None)
        # importlib sets this private flag while a module's body runs.
        if getattr(spec, "_initializing", False):
            return True
        module_name, _, _ = module_name.rpartition(".")
    return False
