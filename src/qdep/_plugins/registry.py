"""Loading plugins, and resolving the names of tests and grids to their records."""

import os
import threading
from importlib.metadata import EntryPoint
from typing import Any, NamedTuple, TypeAlias

import pluggy

from qdep._plugins import hookspecs
from qdep._plugins.entry_points import find_entry_points, is_being_imported, plugin_name
from qdep._plugins.records import Grid, RankTest, ValueTest
from qdep._tools.messages import PluginWarning, suggestion, warn

# The names of the two hooks in `hookspecs`.
TESTS = "qdep_tests"
GRIDS = "qdep_grids"

_RecordsByHook: TypeAlias = dict[str, list[RankTest | ValueTest | Grid]]


class _Hook(NamedTuple):
    """What the registry knows of a hook.

    Attributes
    ----------
    option
        The option by which users choose one of its records.
    record_types
        What it may yield.
    known_plugin, known_names
        The project's own plugin for this hook, and the names that it provides. With these, an error
        can say what to install.
    """

    option: str
    record_types: tuple[type, ...]
    known_plugin: str
    known_names: tuple[str, ...]


_HOOKS = {
    TESTS: _Hook(
        option="method",
        record_types=(RankTest, ValueTest),
        known_plugin="qdep-competitors",
        known_names=("dcov", "hhg", "taustar", "dc", "maxbet", "ensemblebet", "hhg_tn"),
    ),
    GRIDS: _Hook(
        option="grid",
        record_types=(Grid,),
        known_plugin="qdep-grids",
        known_names=("tails", "chebyshev", "percentiles"),
    ),
}


class Provided(NamedTuple):
    """A test's or grid's record, with the name of the plugin that provides it."""

    record: Any
    provider: str

    def __str__(self) -> str:
        return f"{self.record.name!r} of plugin {self.provider!r}"


def _run_hook(hook: str, implementation: pluggy.HookImpl) -> tuple[list[Any], list[str]]:
    """Call one implementation of a hook. Return its valid records, and what went wrong.

    It is called directly, since through pluggy one plugin's error would stop all the others.
    """
    record_types = _HOOKS[hook].record_types
    try:
        returned: Any = implementation.function()
        if isinstance(returned, record_types):  # One record, where several were expected.
            returned = [returned]
        items = list(returned) if returned else []
    except Exception as error:
        return [], [f"{hook} raised {error!r}"]

    records = [item for item in items if isinstance(item, record_types)]
    others = [item for item in items if not isinstance(item, record_types)]
    if others:
        expected = " or ".join(record_type.__name__ for record_type in record_types)
        return records, [f"{hook} gave {others[0]!r}, not a {expected}"]
    return records, []


def _run_hooks(manager: pluggy.PluginManager, plugin: object) -> tuple[_RecordsByHook, list[str]]:
    """Call the hooks of one plugin. Return their valid records, and what went wrong."""
    records: _RecordsByHook = {hook: [] for hook in _HOOKS}
    callers = manager.get_hookcallers(plugin)
    if not callers:
        return records, ["it has no function marked with @qdep.hookimpl"]

    problems = []
    # pluggy lists a hook again for each further implementation that the plugin has of it.
    caller_by_hook = {caller.name: caller for caller in callers}
    for hook, caller in caller_by_hook.items():
        implementations = [impl for impl in caller.get_hookimpls() if impl.plugin is plugin]
        if hook in _HOOKS:
            for implementation in implementations:
                new_records, new_problems = _run_hook(hook, implementation)
                records[hook] += new_records
                problems += new_problems
        elif not all(implementation.optionalhook for implementation in implementations):
            problems.append(f"there is no hook {hook!r}. {suggestion(hook, _HOOKS)}")
    return records, problems


def _identify_by_name(records: _RecordsByHook, provider: str) -> None:
    """Give an installed plugin's records identities that are the same in every process.

    Dask's tokens, the hashes by which it names tasks, are made from these identities.
    """
    for hook_records in records.values():
        for record in hook_records:
            # Records are frozen, so plain assignment would raise.
            object.__setattr__(record, "_identity", f"{provider}: {record.name}")


class Registry:
    """The plugins of this process, with the records that their hooks gave.

    Installed plugins are loaded on first use. One plugin's fault never disables another: it becomes
    a message, which is given as a warning.
    """

    builtin: object
    """The module `_statistics.builtin`. It puts itself here, since this layer may not import it."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hookspecs.PROJECT)
        self._manager.add_hookspecs(hookspecs)
        self._records_by_plugin: dict[str, _RecordsByHook] = {}
        self._is_loading = False
        # The entry points that are still to be loaded. None until they have been looked for.
        self._unloaded: list[EntryPoint] | None = None
        self.renew_lock()

    def renew_lock(self) -> None:
        """Make a new lock. A forked child needs one, as a thread that is gone may hold the old."""
        self._lock = threading.RLock()

    def register(self, plugin: object) -> None:
        """Add a plugin that is not installed, and warn of anything that is wrong with it."""
        self._ensure_loaded()
        with self._lock:
            if self._manager.is_registered(plugin):
                registered_as = self._manager.get_name(plugin)
                raise ValueError(f"Plugin {registered_as!r} is registered already.")
            name = getattr(plugin, "__name__", type(plugin).__name__)
            faults = self._add(plugin, name, installed=False)
        for fault in faults:
            warn(fault, PluginWarning)

    def unregister(self, plugin: object) -> None:
        """Remove a plugin, which is passed as itself or by its name."""
        self._ensure_loaded()
        with self._lock:
            name = plugin if isinstance(plugin, str) else self._manager.get_name(plugin)
            if name not in self._records_by_plugin:
                advice = suggestion(name, self._records_by_plugin)
                raise ValueError(f"No such plugin is registered. {advice}")
            self._manager.unregister(name=name)
            del self._records_by_plugin[name]

    def offers(self, hook: str) -> dict[str, list[Provided]]:
        """Return a hook's records by name. A name has several if plugins clash over it."""
        self._ensure_loaded()
        offers: dict[str, list[Provided]] = {}
        with self._lock:
            for provider, records in self._records_by_plugin.items():
                for record in records[hook]:
                    offers.setdefault(record.name, []).append(Provided(record, provider))
        return offers

    def resolve(self, hook: str, name: object) -> Provided:
        """Return the one record that has this name, or raise an error that says what to do."""
        offers = self.offers(hook)
        option = _HOOKS[hook].option
        if not isinstance(name, str):
            raise TypeError(f"{option} must be the name of a registered {option}, not {name!r}.")

        if name not in offers:
            if name in _HOOKS[hook].known_names:
                plugin = _HOOKS[hook].known_plugin
                raise ValueError(
                    f"The {option} {name!r} comes from the plugin {plugin}. "
                    f"Install it: in a clone of qdep, run `pip install plugins/{plugin}`."
                )
            raise ValueError(f"Unknown {option} {name!r}. {suggestion(name, offers)}")

        if len(offers[name]) > 1:
            providers = " and ".join(repr(offer.provider) for offer in offers[name])
            raise ValueError(
                f"The {option} {name!r} is provided by both {providers}. "
                "Uninstall one, or pass its name to qdep.plugins.unregister."
            )
        return offers[name][0]

    def _ensure_loaded(self) -> None:
        """Load the installed plugins that are not loaded yet, and warn of their faults."""
        with self._lock:
            all_are_loaded = self._unloaded is not None and not self._unloaded
            # A plugin may use the registry as it is imported, which leads back here while loading.
            if self._is_loading or all_are_loaded:
                return
            self._is_loading = True
            try:
                faults = self._load_installed()
            finally:
                self._is_loading = False
        for fault in faults:
            warn(fault, PluginWarning)

    def _load_installed(self) -> list[str]:
        """Add the built-in tests, and then the plugin of each entry point. Return their faults."""
        if not self._manager.is_registered(self.builtin):
            self._add(self.builtin, hookspecs.PROJECT, installed=True)

        if self._unloaded is None:
            points, faults = find_entry_points()
        else:
            points = self._unloaded
            faults = []

        postponed = []
        for point in points:
            name = plugin_name(point)
            try:
                if is_being_imported(point.module):
                    # Its hooks are not defined yet, so it waits for the registry's next use.
                    postponed.append(point)
                    continue
                plugin = point.load()
                if not self._manager.is_registered(plugin):
                    faults += self._add(plugin, name, installed=True)
            except (Exception, SystemExit) as error:
                faults.append(f"Plugin {name!r} failed to load, and is left out: {error!r}.")
        self._unloaded = postponed
        return faults

    def _add(self, plugin: object, name: str, *, installed: bool) -> list[str]:
        """Register a plugin and keep its records. Return a list of one message if it is faulty."""
        while self._manager.has_plugin(name):  # pluggy refuses a name that is taken.
            name += "+"
        try:
            self._manager.register(plugin, name)
        except pluggy.PluginValidationError as error:
            self._manager.unregister(plugin)  # pluggy leaves it half registered.
            return [f"Plugin {name!r} is left out: {error}"]

        records, problems = _run_hooks(self._manager, plugin)
        if installed:
            _identify_by_name(records, name)
        self._records_by_plugin[name] = records
        if problems:
            return [f"Plugin {name!r} is faulty: {'; '.join(problems)}"]
        return []


REGISTRY = Registry()
if hasattr(os, "register_at_fork"):  # Windows has no fork.
    os.register_at_fork(after_in_child=REGISTRY.renew_lock)
