"""The significant pairs of a matrix that is never held.

A pass keeps the pairs with the smallest p-values, and counts the others in bins. The counts show
how large a p-value the correction could let through. If that is more than was kept, because there
are very many discoveries, a second pass keeps them all.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._execution.matrix_blocks import Rectangle
from qdep._execution.tiles import Tiles
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.correction import Correction
from qdep._input.health.findings import DataChecks
from qdep._input.variables import Source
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
_BINS = 512


class _Haul(NamedTuple):
    fields: Fields
    counts: Ints
    tested: int


def _sizes(tile: Rectangle, entries: Ints, runner: Runner) -> list[int]:
    return tile.column_sets.distinct_sizes()


@dataclasses.dataclass(frozen=True)
class _Pass:
    """Keeps the p-values up to the first of the `edges`, and counts those up to each."""

    edges: Floats
    settings: Settings
    reporter: DataChecks

    def __call__(self, tile: Rectangle, entries: Ints, runner: Runner) -> _Haul:
        self.reporter.report(tile.column_sets, tile.label_of, self.settings)
        fields = run_tests(tile.column_sets, self.settings, runner, up_to=self.edges[-1])
        pvalues = fields["pvalue"][fields["pvalue"] <= self.edges[-1]]
        kept = np.flatnonzero(fields["pvalue"] <= self.edges[0])
        own = {name: fields[name][kept] for name in PAIR_FIELDS if name in fields}
        counts = np.searchsorted(np.sort(pvalues), self.edges, "right")
        return _Haul(own | {"entry": entries[kept]}, counts, int(tile.column_sets.testable.sum()))


def _haul(tiles: Tiles, work: _Pass) -> _Haul:
    parts, counts, tested = zip(*tiles.map(work, "screening"), strict=True)
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _Haul(fields, np.sum(counts, axis=0), sum(tested))


def screen(
    source: Source,
    columns: Labels,
    against: Labels,
    alpha: float,
    adjust: Adjust,
    top: int | None,
    settings: Settings,
) -> pd.DataFrame:
    if not settings.resampling.draws:
        raise ValueError(
            "screen chooses pairs by their p-values, so n_resamples cannot be 0. Use matrix."
        )
    stack = source.stack(columns, against, settings.reading)
    if stack.layout.dims:
        raise ValueError(
            f"screen lists the pairs of one table, but there are also the dimensions "
            f"{listing(stack.layout.dims)}. "
            "Choose a cell with .sel or .isel, add them to dim=, or use matrix."
        )
    rows, method = stack.values.shape[-1], settings.method
    count = count_pairs(stack.rows, stack.columns, method.record.symmetric)
    asked = settings = settings.for_tests(count, rows)
    settings.running.check(stack.is_lazy)
    settings.check_grid(rows, 2)
    tiles, reporter = Tiles(stack, settings), DataChecks.on([stack.values], False, True)
    has_gaps = (
        sharing.depends_on_sizes(method, settings.resampling, rows) and np.isnan(stack.values).any()
    )
    settings = settings.for_sizes(set().union(*tiles.map(_sizes, "counting")) if has_gaps else ())

    most = alpha * (1 + 1e-9)
    edges = np.geomspace(
        min(_KEPT_BY_CHANCE / max(count, 1), most) if adjust else most, most, _BINS
    )
    fields, counts, tested = _haul(tiles, _Pass(edges, settings, reporter))
    # A p-value just above one edge has at most the rank that the next edge counts.
    passable = edges[:-1] * corrections.factors(adjust, np.maximum(counts[1:], 1), tested) <= most
    if (open_ := np.flatnonzero(passable & (np.diff(counts) > 0))).size:
        fields = _haul(tiles, _Pass(edges[[open_[-1] + 1]], settings, reporter)).fields

    order = np.lexsort((fields["entry"], -fields["strength"], fields["pvalue"]))
    fields = {name: values[order] for name, values in fields.items()}
    fields["pvalue_adjusted"] = corrections.of_smallest(fields["pvalue"], adjust, tested)
    correction = Correction(adjust, settings.resampling, max(rows, 1), 2, reporter, alpha)
    correction.check(fields["pvalue"], fields["pvalue_adjusted"], tested)
    found = int(np.sum(fields["pvalue_adjusted"] <= alpha))
    down, across = np.divmod(fields["entry"], stack.columns.size)
    members = np.column_stack([stack.rows[down], stack.columns[across]])
    table = pair_table(stack.labels, members, fields, np.arange(found)[:top])
    table.attrs.update(
        attrs_for(
            "screen",
            **asked.recorded(TEST_SETTINGS),
            adjust=adjust,
            alpha=alpha,
            **stack.layout.conditions.recorded(),
        )
        | {"pairs_tested": tested, "pairs_found": found}
    )
    return table
