"""Visiting the pairs of a matrix tile by tile, in memory or on Dask, without holding it."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qdep._execution.matrix_blocks import RankedStack, Rectangle
from qdep._input.variables import Stack
from qdep._options.settings import Settings
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import Pairs
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_Result = TypeVar("_Result")

_SIDE = 400


class _Edge(NamedTuple):
    """Ranked variables along a tile's side: their numbers, their places along the matrix's side,
    and their places along its other side, or −1."""

    ranked: RankedStack
    ids: Ints
    places: Ints
    opposite: Ints


@dataclasses.dataclass(frozen=True)
class _Tiler:
    conditions: Conditions
    settings: Settings
    width: int

    def edge(
        self,
        values: Floats,
        labels: list[Any],
        numbers: tuple[Ints, ...],
        runner: Runner | None = None,
    ) -> _Edge:
        runner = runner or self.settings.running.runner(lazy=True)
        return _Edge(
            RankedStack.ranked(values, labels, self.conditions, self.settings, runner), *numbers
        )

    def visit(
        self, work: Callable[..., _Result], edges: tuple[_Edge, _Edge], runner: Runner | None = None
    ) -> _Result:
        (down, across), runner = edges, runner or self.settings.running.runner(lazy=True)
        kept = down.ids[:, None] != across.ids
        if self.settings.method.record.symmetric:  # Each pair counts where it first appears.
            mirrored = (down.opposite[:, None] >= 0) & (across.opposite >= 0)
            kept &= ~(mirrored & (across.opposite < down.places[:, None]))
        i, j = np.nonzero(kept)
        same = np.array_equal(down.ids, across.ids)
        ranked = down.ranked if same else down.ranked.followed_by(across.ranked)
        members = np.column_stack([i, j + down.ids.size * (not same)]).astype(np.int32)
        tile = Rectangle.of(
            ranked, Pairs(members, members[:0], i[:0]), self.conditions, self.settings, runner
        )
        return work(tile, down.places[i] * self.width + across.places[j], runner)


class Tiles:
    """Each variable is ranked once for each side that it is on."""

    def __init__(self, stack: Stack, settings: Settings) -> None:
        self._tiler, self._lazy = (
            _Tiler(stack.layout.conditions, settings, stack.columns.size),
            stack.is_lazy,
        )
        self._runner = settings.running.runner()
        down = self._edges(stack, stack.rows, stack.columns)
        if not np.array_equal(stack.rows, stack.columns):
            self._tiles = list(
                itertools.product(down, self._edges(stack, stack.columns, stack.rows))
            )
        elif settings.method.record.symmetric:
            self._tiles = list(itertools.combinations_with_replacement(down, 2))
        else:
            self._tiles = list(itertools.product(down, down))

    def _edges(self, stack: Stack, ids: Ints, others: Ints) -> list[Any]:
        opposite, edges = np.full(len(stack.labels), -1), []
        opposite[others] = np.arange(others.size)
        for places in np.array_split(np.arange(ids.size), -(-ids.size // _SIDE)):
            own = ids[places]
            arguments = (
                stack.values[own],
                list(stack.labels.take(own)),
                (own, places, opposite[own]),
            )
            if self._lazy:
                import dask

                rank = functools.partial(
                    self._tiler.edge, labels=arguments[1], numbers=arguments[2]
                )
                edges.append(dask.delayed(rank)(arguments[0]))
            else:
                edges.append(self._tiler.edge(*arguments, self._runner))
        return edges

    def map(self, work: Callable[[Rectangle, Ints, Runner], _Result], label: str) -> list[_Result]:
        """Call ``work(tile, entries, runner)``, where `entries` number its pairs in the matrix."""
        visit = functools.partial(self._tiler.visit, work)
        if not self._lazy:
            return self._runner.each(visit, self._tiles, label)
        import dask

        return list(dask.compute(*map(dask.delayed(visit), self._tiles)))
