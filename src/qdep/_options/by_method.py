"""Settings for several methods at once, from one call's options."""

from collections.abc import Iterable, Mapping
from typing import Any

from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._plugins.registry import REGISTRY, TESTS
from qdep._statistics import grids
from qdep._statistics.method import Method
from qdep._tools import checks
from qdep._tools.messages import PluginWarning, listing, warn

_TUNING = ("grid", "d", "t")
"""The options that go only to the methods that use them."""


def _method_names(methods: str | Iterable[str] | None) -> list[str]:
    """List the methods that were named, or else every registered one."""
    if methods is None:
        names = list(REGISTRY.offers(TESTS))
    elif isinstance(methods, str):
        names = [methods]
    else:
        names = list(methods)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"methods must name one or more tests, each once; got {names!r}.")
    return names


def _chosen_tuning(arguments: CallOptions) -> dict[str, Any]:
    """Return those of `grid`, `d` and `t` that differ from their defaults."""
    tuning: dict[str, Any] = {}
    grid = arguments["grid"]
    is_default_grid = isinstance(grid, str) and grid == grids.DEFAULT
    if not is_default_grid:
        tuning["grid"] = grid
    if arguments["d"] is not None:
        tuning["d"] = arguments["d"]
    if arguments["t"] is not None:
        tuning["t"] = arguments["t"]
    return tuning


def _tuning_used_by(method: Method, tuning: Mapping[str, Any]) -> dict[str, Any]:
    """Keep those of `grid`, `d` and `t` that the method takes."""
    is_used = {"grid": method.uses_grid, "d": method.uses_grid, "t": method.uses_t}
    return {name: value for name, value in tuning.items() if is_used[name]}


def _check_data(method: Method, n: int, nominal: int) -> None:
    """Refuse a pair with too many rows for a method, or nominal columns that it cannot take.

    `nominal` counts the pair's nominal columns.
    """
    method.check_rows(n)
    if nominal and not method.is_builtin:
        raise ValueError(
            f"A column has categories with no order, {method.objection_to_categories(m=2)}"
        )


def settings_by_method(
    methods: str | Iterable[str] | None, n: int, arguments: CallOptions, nominal: int = 0
) -> tuple[list[str], dict[str, Settings]]:
    """Build the settings of each of several methods, for pairs of n rows.

    A method that cannot take the data or the options is an error if it was named. Otherwise it is
    left out, with a warning.

    Parameters
    ----------
    methods
        Names of registered tests. None stands for all of them.
    n
        The most rows that a pair has.
    arguments
        The call's options. `grid`, `d` and `t` go to the methods that use them, and
        `options` holds a mapping for each method that takes any.
    nominal
        How many of the pair's columns are nominal.

    Returns
    -------
    names
        All the methods, with any that were left out.
    settings
        By name, for the methods that were not left out.
    """
    names = _method_names(methods)
    options_by_method = arguments["options"]
    if options_by_method.keys() - set(names):
        raise ValueError(
            "options must map the names of methods in this call to their options, "
            f"as in {{'maxbet': {{'depth': 3}}}}; got {options_by_method!r}."
        )
    tuning = _chosen_tuning(arguments)
    common = {name: value for name, value in arguments.items() if name not in _TUNING}
    # Try the default method first, so that a fault in the common options is blamed on no method.
    Settings.of(common | tuning, options={})

    settings = {}
    refusals = []
    unused_tuning = set(tuning)
    for name in names:
        try:
            untuned = Settings.of({"method": name}).method
            _check_data(untuned, n, nominal)
            used_tuning = _tuning_used_by(untuned, tuning)
            method_options = checks.mapping("options", options_by_method.get(name))
            settings[name] = Settings.of(common | used_tuning, method=name, options=method_options)
        except ValueError as refusal:
            if methods is not None:
                raise
            refusals.append(str(refusal))
        else:
            unused_tuning -= used_tuning.keys()

    if unused_tuning:
        raise ValueError(
            f"None of {listing(settings)} can honour {listing(sorted(unused_tuning))}. "
            "Leave that out."
        )
    if refusals:
        warn(f"Some tests give NaN. {' '.join(refusals)}", PluginWarning)
    return names, settings
