"""The hooks that a plugin can implement."""

from collections.abc import Iterable

import pluggy

from qdep._plugins.records import Grid, RankTest, ValueTest

PROJECT = "qdep"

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
