"""A report's page: first its content as plain data, then the templates."""

import functools
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from qdep._plots.labels import shortened
from qdep._plots.palette import LEANINGS
from qdep._report import pictures
from qdep._report.discoveries import Discoveries
from qdep._results.wording import sentence
from qdep._version import __version__

_MOST_LISTED, _MOST_BARS, _MOST_MISSED, _MOST_COLUMNS = 1000, 30, 10, 3000
_LEADING_CARDS, _MISSED_CARDS = 6, 4
_MOST_CARDS_PER_COLUMN = 3
_LONGEST_NAME, _LONGEST_SENTENCE = 80, 400
_TRENDS = ("increasing", "decreasing", "differs by category")


def _leading(rows: list[dict[str, Any]], count: int, target: bool) -> list[dict[str, Any]]:
    """The strongest, but with a few at most for any one column, so that the cards differ."""
    chosen: list[dict[str, Any]] = []
    for row in rows:
        used = [name for own in chosen for name in (own["x"], own["y"])]
        if len(chosen) < count and (
            target or max(used.count(row["x"]), used.count(row["y"])) < _MOST_CARDS_PER_COLUMN
        ):
            chosen.append(row)
    return chosen


def _of_findings(found: Discoveries, findings: pd.DataFrame) -> dict[str, Any]:
    table, leanings, fields = found.table, pictures.leanings_of(found), found.search.fields
    nominal, rows = (
        [shortened(str(label), _LONGEST_NAME) for label in table.conditions.categories],
        findings.to_dict("records"),
    )
    for place, row in enumerate(rows):
        row.update({name: shortened(str(row[name]), _LONGEST_NAME) for name in "xy"})
        row.update(
            where=shortened(row["where"], _LONGEST_SENTENCE), place=place, leaning=leanings[place]
        )
        row["at_floor"] = fields["pvalue"][found.found[place]] <= 1.001 * found.search.floor
        row["sentence"] = sentence(row["pattern"], row["x"], row["y"], nominal)
    missed = [
        row
        for row in rows
        if row["pattern"] not in _TRENDS and abs(row["spearman"]) < row["strength"]
    ]
    leading, curved = (
        _leading(rows, _LEADING_CARDS, table.has_target),
        _leading(missed, _MISSED_CARDS, table.has_target),
    )
    for row in (*leading, *curved):
        row["card"] = row.get("card") or pictures.card(found, row["place"])
    return {
        "rows": rows[:_MOST_LISTED],
        "leading": leading,
        "missed": missed[:_MOST_MISSED],
        "missed_count": len(missed),
        "curved": [row for row in curved if not any(row is own for own in leading)],
        "by_category": int(np.sum(findings["pattern"] == "differs by category")),
        "patterns": sorted({row["pattern"] for row in rows[:_MOST_LISTED]}),
        "heatmap": None if table.has_target else pictures.heatmap(found),
        "bars": rows[:_MOST_BARS] if table.has_target else [],
        "leanings": [own for own in LEANINGS if own in leanings],
    }


def content(
    found: Discoveries | None,
    findings: pd.DataFrame,
    columns: pd.DataFrame,
    notes: list[str],
    **facts: Any,
) -> dict[str, Any]:
    treated = [
        {
            "name": shortened(str(label), _LONGEST_NAME),
            **row,
            "note": shortened(row["note"], _LONGEST_SENTENCE),
        }
        for label, row in zip(columns.index, columns.to_dict("records"), strict=True)
    ]
    return {
        **facts,
        **(_of_findings(found, findings) if found and len(findings) else {"rows": []}),
        "count": len(findings),
        "notes": list(notes),
        "columns": sorted(treated, key=lambda own: own["kind"] != "left out")[:_MOST_COLUMNS]
        if len(treated) > _MOST_COLUMNS
        else treated,
        "column_count": len(treated),
        "left_out": int(np.sum(columns["kind"] == "left out")),
    }


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qdep._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["whole"] = "{:,}".format
    environment.filters["signed"] = lambda value: (
        "" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}".replace("-", "−")
    )
    environment.filters["slug"] = lambda words: words.replace(" ", "-")
    environment.globals.update(
        side=pictures.SIDE,
        sketches=pictures.sketches(),
        version=__version__,
        most_points=pictures.MOST_POINTS,
    )
    return environment


def render(content: dict[str, Any]) -> str:
    return _environment().get_template("report.html").render(content)
