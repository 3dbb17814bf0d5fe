"""A report's pictures as plain data, in the unit square, for the templates to draw."""

import base64
import io
import itertools
from typing import Any

import numpy as np

from qdep._plots import palette
from qdep._plots.clustering import clustered
from qdep._plots.labels import apart_in_words, shortened, shortened_apart
from qdep._report.discoveries import Discoveries
from qdep._report.triage import Column
from qdep._statistics.estimates import estimate
from qdep._statistics.omnibus.patterns import WORDS, Pattern, reversed_patterns
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

MOST_POINTS, MOST_IN_HEATMAP = 1200, 40
SIDE = 200
_LEVELS = np.arange(1, 48) / 48
_MOST_TICKS, _LONGEST_TICK = 16, 11

Ticks = list[tuple[float, str]]


def sketches() -> dict[str, str]:
    """Each pattern's mark as the data of an SVG path."""
    return {
        pattern.words: "".join(
            "M" + "L".join(f"{x:.2f} {-y:.2f}" for x, y in stroke) for stroke in strokes
        )
        for pattern, strokes in palette.MARKS.items()
    }


def _bands(column: Column) -> Ticks:
    assert column.categories
    labels, codes = column.categories.labels, column.categories.shown
    places = np.arange(codes.size)[:: -(-codes.size // _MOST_TICKS)]
    names = [str(labels[code]) for code in codes[places]]
    # A start that all the names share does not tell them apart.
    start = len(
        list(itertools.takewhile(lambda own: len(set(own)) == 1, zip(*names, strict=False)))
    ) * (len(names) > 1 and max(map(len, names)) > _LONGEST_TICK)
    short = shortened_apart(
        [f"…{name[start:]}" if start > 3 else name for name in names], _LONGEST_TICK
    )
    return list(zip(((places + 0.5) / codes.size).tolist(), short, strict=True))


def _at_levels(column: Column, rows: Ints) -> Ticks:
    """The column's own values at a low, a middle and a high level."""
    order, levels = rows[np.argsort(column.values[rows], kind="stable")], np.array([0.1, 0.5, 0.9])
    return _ticks(column, levels, order[(levels * (rows.size - 1)).astype(int)])


def _ticks(column: Column, places: Floats, rows: Ints) -> Ticks:
    return list(
        zip(
            places.tolist(),
            apart_in_words([column.shown[row] for row in rows], _LONGEST_TICK),
            strict=True,
        )
    )


def _spread(column: Column, rows: Ints, rng: np.random.Generator) -> tuple[Floats, Ticks, bool]:
    """The rows' places along an axis, its ticks, and whether it is spaced by rank."""
    values = column.values[rows]
    distinct, first, codes, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    scatter = rng.uniform(0.2, 0.8, rows.size)
    if column.categories:
        return (
            (np.argsort(column.categories.shown)[values.astype(int)] + scatter)
            / column.categories.shown.size,
            _bands(column),
            False,
        )
    if distinct.size <= _MOST_TICKS and distinct.size < rows.size / 2:
        return (
            (codes + scatter) / distinct.size,
            _ticks(column, (np.arange(distinct.size) + 0.5) / distinct.size, rows[first]),
            False,
        )
    low, high = (
        np.quantile(distinct[np.isfinite(distinct)], [0.05, 0.95])
        if np.isfinite(distinct).any()
        else (0, 0)
    )
    numeric = getattr(column.shown.dtype, "kind", "O") in "fiu" and np.isfinite(distinct).all()
    by_rank = not numeric or high - low < np.ptp(distinct) / 5
    places = (
        (np.cumsum(counts) - counts / 2) / rows.size
        if by_rank
        else (distinct - distinct[0]) / np.ptp(distinct)
    )
    places = 0.03 + 0.94 * places
    marked = np.unique(abs(places[:, None] - [0, 0.5, 1]).argmin(axis=0))
    ticks = _ticks(column, places[marked], rows[first[marked]])
    apart = [own for at, own in enumerate(ticks) if not at or own[0] - ticks[at - 1][0] > 0.22]
    return places[codes], apart, bool(by_rank and numeric)


def _picture_of(values: Floats) -> str:
    """q̄_n as a PNG, whose colours fade into any background."""
    from PIL import Image

    known = np.nan_to_num(values.T[::-1])
    hues = np.where(
        known[..., None] > 0,
        *(palette.as_rgb(palette.LEANINGS[own]) for own in ("positive", "negative")),
    )
    pixels = np.dstack([hues, abs(known) / max(abs(known).max(), 1e-12)])
    Image.fromarray((255 * pixels).round().astype(np.uint8)).save(file := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def card(found: Discoveries, place: int) -> dict[str, Any]:
    """The data of a finding, and its map."""
    groups, pair = found.search.column_sets, found.members[place]
    columns, one = (
        [found.table.tested[at] for at in pair],
        groups.subset(found.found[place])._replace(members=pair[None].copy()),
    )
    rows, rng = found.search.rows[groups.columns.usable_rows(pair)], np.random.default_rng(0)
    some = rng.choice(rows, MOST_POINTS, replace=False) if rows.size > MOST_POINTS else rows
    (x, x_ticks, x_ranked), (y, y_ticks, y_ranked) = (_spread(own, some, rng) for own in columns)
    levels = [own.categories.shown.astype(float) if own.categories else _LEVELS for own in columns]
    values = estimate(one, levels, False, "checkerboard", Runner(1, False))[0]
    adjusted = groups.conditions.within or groups.conditions.given
    map_ticks = [
        _bands(own)
        if own.categories
        else [(0.1, "low"), (0.5, "middle"), (0.9, "high")]
        if adjusted
        else _at_levels(own, rows)
        for own in columns
    ]
    return {
        "points": "".join(
            f"M{a:.1f} {b:.1f}h0" for a, b in zip(SIDE * x, SIDE * (1 - y), strict=True)
        ),
        "dot": 4.5 if some.size < 200 else 3,
        "drawn": some.size,
        "data_ticks": [x_ticks, y_ticks],
        "by_rank": [
            str(own.label)
            for own, ranked in zip(columns, (x_ranked, y_ranked), strict=True)
            if ranked
        ],
        "map": _picture_of(values),
        "map_ticks": map_ticks,
        "largest": float(np.nanmax(abs(values))),
        "nominal": sum(bool(own.categories) for own in columns),
    }


def leanings_of(found: Discoveries) -> list[str]:
    fields, at = found.search.fields, found.found
    places = palette.leanings(
        fields["q_min"][at],
        fields["q_max"][at],
        fields["n"][at],
        found.patterns == Pattern.differs_by_category,
        found.patterns,
    )
    return [list(palette.LEANINGS)[own] for own in places]


def heatmap(found: Discoveries) -> dict[str, Any]:
    """The columns with the strongest findings, with those that go together side by side."""
    strengths, leanings = found.search.fields["strength"][found.found], leanings_of(found)
    involved = list(dict.fromkeys(found.members.ravel().tolist()))
    chosen = np.array(involved[:MOST_IN_HEATMAP])
    place_of = np.full(len(found.table.tested), -1)
    place_of[chosen] = np.arange(chosen.size)
    inside = np.flatnonzero((place_of[found.members] >= 0).all(axis=1))
    matrix, (down, across) = np.zeros((chosen.size,) * 2), place_of[found.members[inside]].T
    matrix[down, across] = matrix[across, down] = strengths[inside]
    order = clustered(matrix, True)[0]
    place_of[chosen[order]] = np.arange(chosen.size)
    names, cells = [shortened(str(own.label), 60) for own in found.table.tested], []
    for at in inside:
        (x, y), pattern = found.members[at], found.patterns[at]
        for first, second, own in ((x, y, pattern), (y, x, reversed_patterns(pattern))):
            cells.append(
                {
                    "row": int(place_of[first]),
                    "column": int(place_of[second]),
                    "leaning": leanings[at],
                    "depth": 0.18 + 0.82 * strengths[at] / strengths[0],
                    "mark": WORDS[own] if Pattern.decreasing < own <= Pattern.local else "",
                    "title": (
                        f"{names[second]} against {names[first]}: {WORDS[own]}, strength "
                        f"{strengths[at]:.2f}"
                    ),
                }
            )
    return {
        "names": shortened_apart([names[at] for at in chosen[order]], 22),
        "cells": cells,
        "involved": len(involved),
        "marks": sorted({own["mark"] for own in cells} - {""}),
    }
