"""The significant pairs of a matrix that is never held.

A pass keeps the pairs with the smallest p-values, and counts the others in bins. The counts show
how large a p-value the correction could let through. If that is more than was kept, because there
are very many discoveries, a second pass keeps them all.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._execution.rectangles import Rectangle
from qdep._execution.tiles import Tiles
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.correction import Correction
from qdep._input.health.data_checks import DataChecks
from qdep._input.variables import Source, Stack
from qdep._nulls import adjust as corrections
from qdep._nulls import sharing
from qdep._options.settings import Settings
from qdep._results.matrix_result import PAIR_FIELDS, pair_table
from qdep._statistics.pairs import count_pairs
from qdep._tools.messages import listing
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Adjust, Fields, Floats, Ints, Labels

_KEPT_BY_CHANCE = 100_000
"""The first pass keeps about this many independent pairs, which take a few megabytes."""

_BINS = 512
"""Bins this fine seldom call for a second pass that was not needed."""

_ROUNDING_MARGIN = 1 + 1e-9
"""A p-value that equals alpha but for rounding must be kept."""


class _Kept(NamedTuple):
    """What a pass leaves.

    `fields` belong to the pairs that were kept; their field "entry" is the pair's place in the
    flattened matrix. `counts` has the number of p-values up to each of the pass's edges.
    """

    fields: Fields
    counts: Ints
    tested: int


@dataclasses.dataclass(frozen=True)
class _Pass:
    """Keeps the p-values up to the first of the `edges`, and counts those up to each."""

    edges: Floats
    settings: Settings
    data_checks: DataChecks

    def over(self, tiles: Tiles) -> _Kept:
        """Make the pass over every tile."""
        of_tiles = tiles.map(self, "screening")
        fields = {
            name: np.concatenate([tile.fields[name] for tile in of_tiles])
            for name in of_tiles[0].fields
        }
        counts = np.sum([tile.counts for tile in of_tiles], axis=0)
        return _Kept(fields, counts, sum(tile.tested for tile in of_tiles))

    def __call__(self, tile: Rectangle, entries: Ints, runner: Runner) -> _Kept:
        self.data_checks.report(tile.column_sets, tile.label_of, self.settings)
        fields = run_tests(tile.column_sets, self.settings, runner, up_to=self.edges[-1]).by_name()
        pvalues = fields["pvalue"]
        counted = np.sort(pvalues[pvalues <= self.edges[-1]])
        counts = np.searchsorted(counted, self.edges, "right")

        kept = np.flatnonzero(pvalues <= self.edges[0])
        kept_fields = {name: fields[name][kept] for name in PAIR_FIELDS if name in fields}
        kept_fields["entry"] = entries[kept]
        return _Kept(kept_fields, counts, int(tile.column_sets.testable.sum()))


def screen(
    source: Source,
    columns: Labels,
    against: Labels,
    alpha: float,
    adjust: Adjust,
    top: int | None,
    settings: Settings,
) -> pd.DataFrame:
    """List the pairs that are significant after the correction, with the smallest p-value first."""
    if not settings.resampling.draws:
        raise ValueError(
            "screen chooses pairs by their p-values, so n_resamples cannot be 0. Use matrix."
        )
    stack = source.stack(columns, against, settings.reading)
    if stack.layout.dims:
        raise ValueError(
            "screen lists the pairs of one table, but there are also the dimensions "
            f"{listing(stack.layout.dims)}. Choose a cell with .sel or .isel, add them to dim=, "
            "or use matrix."
        )
    n = stack.values.shape[-1]
    pair_count = count_pairs(stack.rows, stack.columns, settings.method.record.symmetric)
    settings = settings.for_tests(pair_count, n, conditions=stack.layout.conditions)
    settings.running.check(stack.is_lazy)
    settings.check_grid(n, m=2)

    tiles = Tiles(stack, settings)
    data_checks = DataChecks.on([stack.values], single=False, resamples=True)
    sized_settings = settings.for_sizes(_sizes_that_matter(stack, tiles, settings))
    first_pass = _Pass(_first_edges(alpha, adjust, pair_count), sized_settings, data_checks)
    kept = _all_that_could_pass(tiles, first_pass, adjust)

    order = np.lexsort((kept.fields["entry"], -kept.fields["strength"], kept.fields["pvalue"]))
    fields = {name: values[order] for name, values in kept.fields.items()}
    fields["pvalue_adjusted"] = corrections.adjust_smallest(fields["pvalue"], adjust, kept.tested)
    correction = Correction(adjust, settings.resampling, max(n, 1), 2, data_checks, alpha)
    correction.check(fields["pvalue"], fields["pvalue_adjusted"], kept.tested)
    significant = int(np.sum(fields["pvalue_adjusted"] <= alpha))

    down, across = np.divmod(fields["entry"], stack.columns.size)
    members = np.column_stack([stack.rows[down], stack.columns[across]])
    table = pair_table(stack.labels, members, fields, np.arange(significant)[:top])
    attrs = attrs_for(
        "screen",
        **settings.recorded(TEST_SETTINGS),
        adjust=adjust,
        alpha=alpha,
        **stack.layout.conditions.recorded(),
    )
    table.attrs.update(attrs, pairs_tested=kept.tested, pairs_found=significant)
    return table


def _sizes_that_matter(stack: Stack, tiles: Tiles, settings: Settings) -> set[int]:
    """Return the distinct sizes of all the pairs, if they decide whether nulls are shared."""
    n = stack.values.shape[-1]
    if not sharing.depends_on_sizes(settings.method, settings.resampling, n):
        return set()
    if not np.isnan(stack.values).any():
        return set()
    return set().union(*tiles.map(_sizes_in, "counting"))


def _sizes_in(tile: Rectangle, entries: Ints, runner: Runner) -> list[int]:
    return tile.column_sets.distinct_sizes()


def _first_edges(alpha: float, adjust: Adjust, pair_count: int) -> Floats:
    """Return the edges of the first pass's bins, from what it keeps up to alpha."""
    largest = alpha * _ROUNDING_MARGIN
    kept_up_to = largest
    if adjust:
        kept_up_to = min(_KEPT_BY_CHANCE / max(pair_count, 1), largest)
    return np.geomspace(kept_up_to, largest, _BINS)


def _all_that_could_pass(tiles: Tiles, first_pass: _Pass, adjust: Adjust) -> _Kept:
    """Make the first pass, and a second if a pair that it only counted could be significant."""
    kept = first_pass.over(tiles)
    edges = first_pass.edges

    # At best, a p-value in a bin is just above its lower edge, and has the bin's last rank.
    last_ranks = np.maximum(kept.counts[1:], 1)
    smallest_adjusted = edges[:-1] * corrections.factors(adjust, last_ranks, kept.tested)
    is_occupied = np.diff(kept.counts) > 0
    passable_bins = np.flatnonzero(is_occupied & (smallest_adjusted <= edges[-1]))
    if not passable_bins.size:
        return kept

    upper_edge = edges[passable_bins[-1] + 1]
    second_pass = dataclasses.replace(first_pass, edges=np.array([upper_edge]))
    return kept._replace(fields=second_pass.over(tiles).fields)
