"""Finding plugins, and resolving names to their records."""

import importlib.metadata
import os
import sys
import threading
from collections.abc import Iterable
from importlib.metadata import EntryPoint
from typing import Any, NamedTuple

import pluggy

from qdep._plugins import hookspecs
from qdep._plugins.records import Grid, RankTest, ValueTest
from qdep._tools.messages import PluginWarning, suggestion, warn

TESTS, GRIDS = "qdep_tests", "qdep_grids"
_RECORD_TYPES: dict[str, tuple[type, ...]] = {TESTS: (RankTest, ValueTest), GRIDS: (Grid,)}
_NOUNS = {TESTS: "method", GRIDS: "grid"}
_KNOWN_PLUGINS = {
    TESTS: (
        "qdep-competitors",
        ("dcov", "hhg", "taustar", "dc", "maxbet", "ensemblebet", "hhg_tn"),
    ),
    GRIDS: ("qdep-grids", ("tails", "chebyshev", "percentiles")),
}


class Provided(NamedTuple):
    record: Any
    provider: str

    def __str__(self) -> str:
        return f"{self.record.name!r} of plugin {self.provider!r}"


def _entry_points() -> tuple[list[EntryPoint], list[str]]:
    """One distribution at a time, so that another package's malformed file harms nothing."""
    points: dict[str, Iterable[EntryPoint]] = {}
    faults = []
    for distribution in importlib.metadata.distributions():
        try:
            if f"[{hookspecs.PROJECT}]" in (distribution.read_text("entry_points.txt") or ""):
                points.setdefault(
                    distribution.name, distribution.entry_points.select(group=hookspecs.PROJECT)
                )
        except (OSError, UnicodeError):
            continue
        except Exception as error:
            faults.append(f"Plugin {distribution.name!r} has a faulty entry_points.txt: {error!r}.")
    found = [point for own in points.values() for point in own]
    return sorted(found, key=lambda point: (point.name, point.value)), faults


def _is_being_imported(module: str) -> bool:
    parts = module.split(".")
    loaded = (sys.modules.get(".".join(parts[: k + 1])) for k in range(len(parts)))
    return any(getattr(getattr(own, "__spec__", None), "_initializing", False) for own in loaded)


class Registry:
    """Entry points are loaded on first use. One plugin's fault never disables another."""

    builtin: object
    """The module of qdep's own tests, which sets this as it is imported."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hookspecs.PROJECT)
        self._manager.add_hookspecs(hookspecs)
        self._records: dict[str, dict[str, list[Any]]] = {}
        self._loading = False
        self._waiting: list[EntryPoint] | None = None
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.RLock()

    def _load(self) -> None:
        with self._lock:
            if self._loading or self._waiting == []:
                return
            self._loading = True  # A plugin may use the registry as it is imported.
            try:
                faults = self._load_installed()
            finally:
                self._loading = False
        for fault in faults:
            warn(fault, PluginWarning)

    def _load_installed(self) -> list[str]:
        if not self._manager.is_registered(self.builtin):
            self._add(self.builtin, hookspecs.PROJECT, installed=True)
        points, faults = _entry_points() if self._waiting is None else (self._waiting, [])
        waiting = []
        for point in points:
            source = point.dist.name if point.dist else point.value
            name = point.name if point.name == source else f"{point.name} ({source})"
            try:
                if _is_being_imported(point.module):  # Its hooks are not defined yet.
                    waiting.append(point)
                elif not self._manager.is_registered(plugin := point.load()):
                    faults.append(self._add(plugin, name, installed=True))
            except (Exception, SystemExit) as error:
                faults.append(f"Plugin {name!r} failed to load, and is left out: {error!r}.")
        self._waiting = waiting
        return [fault for fault in faults if fault]

    def _add(self, plugin: object, name: str, *, installed: bool = False) -> str:
        """Register a plugin and run its hooks. Return what is wrong with it, if anything."""
        while self._manager.has_plugin(name):
            name += "+"
        try:
            self._manager.register(plugin, name)
        except pluggy.PluginValidationError as error:
            self._manager.unregister(plugin)
            return f"Plugin {name!r} is left out: {error}"
        records: dict[str, list[Any]] = {TESTS: [], GRIDS: []}
        callers = self._manager.get_hookcallers(plugin) or []
        faults = [] if callers else ["it has no function marked with @qdep.hookimpl"]
        for hook, caller in {caller.name: caller for caller in callers}.items():
            own = [impl for impl in caller.get_hookimpls() if impl.plugin is plugin]
            if hook in records:
                faults += [_run_hook(hook, impl, records[hook]) for impl in own]
            elif not all(impl.optionalhook for impl in own):
                faults.append(f"there is no hook {hook!r}. {suggestion(hook, records)}")
        for record in (*records[TESTS], *records[GRIDS]) if installed else ():
            # The same in every process, as Dask's tokens should be.
            object.__setattr__(record, "_identity", f"{name}: {record.name}")
        self._records[name] = records
        found = "; ".join(filter(None, faults))
        return found and f"Plugin {name!r} is faulty: {found}"

    def register(self, plugin: object) -> None:
        self._load()
        with self._lock:
            if self._manager.is_registered(plugin):
                raise ValueError(
                    f"Plugin {self._manager.get_name(plugin)!r} is registered already."
                )
            fault = self._add(plugin, getattr(plugin, "__name__", type(plugin).__name__))
        if fault:
            warn(fault, PluginWarning)

    def unregister(self, plugin: object) -> None:
        self._load()
        with self._lock:
            name = plugin if isinstance(plugin, str) else self._manager.get_name(plugin)
            if name not in self._records:
                raise ValueError(f"No such plugin is registered. {suggestion(name, self._records)}")
            self._manager.unregister(name=name)
            del self._records[name]

    def offers(self, hook: str) -> dict[str, list[Provided]]:
        """Every name, with all who provide it."""
        self._load()
        offers: dict[str, list[Provided]] = {}
        with self._lock:
            for provider, records in self._records.items():
                for record in records[hook]:
                    offers.setdefault(record.name, []).append(Provided(record, provider))
        return offers

    def resolve(self, hook: str, name: object) -> Provided:
        noun, offers = _NOUNS[hook], self.offers(hook)
        if not isinstance(name, str):
            raise TypeError(f"{noun} must be the name of a registered {noun}, not {name!r}.")
        if name not in offers:
            distribution, its_names = _KNOWN_PLUGINS[hook]
            if name in its_names:
                raise ValueError(
                    f"The {noun} {name!r} comes from the plugin {distribution}. Install it: "
                    f"in a clone of qdep, run `pip install plugins/{distribution}`."
                )
            raise ValueError(f"Unknown {noun} {name!r}. {suggestion(name, offers)}")
        if len(offers[name]) > 1:
            providers = " and ".join(repr(offer.provider) for offer in offers[name])
            raise ValueError(
                f"The {noun} {name!r} is provided by both {providers}. Uninstall one, or pass its "
                "name to qdep.plugins.unregister."
            )
        return offers[name][0]


def _run_hook(hook: str, impl: pluggy.HookImpl, records: list[Any]) -> str:
    """Add a hook's records to the list. Return what went wrong, if anything."""
    kinds = _RECORD_TYPES[hook]
    try:
        result: Any = impl.function()
        found = [result] if isinstance(result, kinds) else list(result or ())
    except Exception as error:
        return f"{hook} raised {error!r}"
    records += [record for record in found if isinstance(record, kinds)]
    if strays := [record for record in found if not isinstance(record, kinds)]:
        return f"{hook} gave {strays[0]!r}, not a {' or '.join(kind.__name__ for kind in kinds)}"
    return ""


REGISTRY = Registry()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=REGISTRY.renew_lock)
