"""The registered tests and grids, and registration at run time."""

from typing import Any as _Any

from qdep._plugins import records as _records
from qdep._plugins import registry as _registry

__all__ = ["grids", "register", "tests", "unregister"]


def _unambiguous(hook: str) -> dict[str, _Any]:
    """Return a hook's records by name, without the names that several plugins claim."""
    offers_by_name = _registry.REGISTRY.offers(hook)
    return {name: offers[0].record for name, offers in offers_by_name.items() if len(offers) == 1}


def tests() -> dict[str, _records.RankTest | _records.ValueTest]:
    """List the tests that ``method=`` can name.

    Returns
    -------
    dict
        Records by name. A name that two plugins claim cannot be used, and is left out.

    Examples
    --------
    >>> import qdep
    >>> qdep.plugins.tests()["tn"].symmetric
    True
    """
    return _unambiguous(_registry.TESTS)


def grids() -> dict[str, _records.Grid]:
    """List the grids that ``grid=`` can name.

    Returns
    -------
    dict
        Records by name. A name that two plugins claim cannot be used, and is left out.

    Examples
    --------
    >>> import qdep
    >>> qdep.plugins.grids()["dyadic"].levels(100, 3)
    array([0.25, 0.5 , 0.75])
    """
    return _unambiguous(_registry.GRIDS)


def register(obj: object) -> None:
    """Add a plugin without installing it, as in a notebook.

    Parameters
    ----------
    obj : module or object
        Has functions or methods marked with ``@qdep.hookimpl``.

    Examples
    --------
    >>> import qdep
    >>> class Quartiles:
    ...     @qdep.hookimpl
    ...     def qdep_grids(self):
    ...         yield qdep.Grid(name="quartiles", levels=lambda n, d: [0.25, 0.5, 0.75])
    >>> plugin = Quartiles()
    >>> qdep.plugins.register(plugin)
    >>> qdep.datasets.ethanol().qdep.q("E", "NOx", grid="quartiles").shape
    (3, 3)
    >>> qdep.plugins.unregister(plugin)
    """
    _registry.REGISTRY.register(obj)


def unregister(obj: object) -> None:
    """Remove a plugin.

    Parameters
    ----------
    obj : module, object or str
        What was registered, or the name that messages give it.

    Examples
    --------
    >>> import qdep
    >>> class Median:
    ...     @qdep.hookimpl
    ...     def qdep_grids(self):
    ...         yield qdep.Grid(name="median", levels=lambda n, d: [0.5])
    >>> qdep.plugins.register(Median())
    >>> qdep.plugins.unregister("Median")
    >>> "median" in qdep.plugins.grids()
    False
    """
    _registry.REGISTRY.unregister(obj)
