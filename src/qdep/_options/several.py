"""Settings for several methods at once, from one set of options."""

from collections.abc import Iterable, Mapping
from typing import Any

from qdep._options.settings import Settings
from qdep._plugins.registry import REGISTRY, TESTS
from qdep._statistics import grids
from qdep._tools import checks
from qdep._tools.messages import PluginWarning, listing, warn


def _is_given(name: str, value: Any) -> bool:
    if name == "grid":
        return not (isinstance(value, str) and value == grids.DEFAULT)
    return value is not None


def settings_by_method(
    methods: str | Iterable[str] | None, n: int, arguments: Mapping[str, Any], nominal: int = 0
) -> tuple[list[str], dict[str, Settings]]:
    """The methods' names, and the settings of those that can take these options and n rows.

    One that cannot is an error if it was named, and a warning if not. `grid`, `d` and `t` go to
    the methods that use them, and `options` holds a mapping for each method that takes any.
    """
    if methods is None:
        names = list(REGISTRY.offers(TESTS))
    else:
        names = [methods] if isinstance(methods, str) else list(methods)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"methods must name one or more tests, each once; got {names!r}.")
    options = arguments["options"]
    if options.keys() - set(names):
        raise ValueError(
            "options must map the names of methods in this call to their options, as in "
            f"{{'maxbet': {{'depth': 3}}}}; got {options!r}."
        )
    tuning = {
        name: arguments[name] for name in ("grid", "d", "t") if _is_given(name, arguments[name])
    }
    common = {name: value for name, value in arguments.items() if name not in ("grid", "d", "t")}
    Settings.of(common | tuning, options={})  # A bad value is no method's fault.
    settings, refusals, unused = {}, [], set(tuning)
    for name in names:
        try:
            plain = Settings.of({"method": name}).method
            used = {"grid": plain.uses_grid, "d": plain.uses_grid, "t": plain.uses_t}
            own = {key: value for key, value in tuning.items() if used[key]}
            plain.check_rows(n)
            if nominal and not plain.is_builtin:
                raise ValueError(
                    f"A column has categories with no order, {plain.against_categories(2)}"
                )
            settings[name] = Settings.of(
                common | own, method=name, options=checks.mapping("options", options.get(name))
            )
            unused -= own.keys()
        except ValueError as refusal:
            if methods is not None:
                raise
            refusals.append(str(refusal))
    if unused:
        raise ValueError(
            f"None of {listing(settings)} can honour {listing(sorted(unused))}. Leave that out."
        )
    if refusals:
        warn(f"Some tests give NaN. {' '.join(refusals)}", PluginWarning)
    return names, settings
