"""The hooks that a plugin can implement."""

from collections.abc import Iterable

import pluggy

from qdep._plugins.records import Grid, RankTest, ValueTest

PROJECT = "qdep"
"""The name of the project to pluggy, and of the group of its plugins' entry points."""

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def qdep_tests() -> Iterable[RankTest | ValueTest]:
    """Yield tests, which users choose with ``method=``."""
    raise NotImplementedError


@hookspec
def qdep_grids() -> Iterable[Grid]:
    """Yield grids, which users choose with ``grid=``."""
    raise NotImplementedError
