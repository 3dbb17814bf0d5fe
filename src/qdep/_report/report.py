"""`explore`, and what it returns."""

import html
import os
import pathlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qdep._report.triage import as_frame, triage
from qdep._results.wording import condition_notes
from qdep._tools.messages import as_notes
from qdep._tools.types import Labels

_SHOWN = 5


class Report:
    """What depends on what in a table, as ``explore`` returns it. A notebook shows it as a page.

    Attributes
    ----------
    findings : pandas.DataFrame
        A row for each pair that was found, strongest first: `x`, `y`, the `pattern` of y against
        x, its `strength`, the rank correlation `spearman`, `pvalue_adjusted`, the rows used `n`,
        and `where`, a sentence in the data's own units.
    columns : pandas.DataFrame
        For each column: its `kind`, which is ``"ordered"``, ``"nominal"`` or ``"left out"``; its
        number of values `n`; and a `note`.
    notes : list of str
        What a careful analyst would want to be told about the data.

    Examples
    --------
    >>> import qdep
    >>> report = qdep.datasets.ethanol().qdep.explore()
    >>> report.findings.loc[0, ["x", "y", "pattern"]].tolist()
    ['E', 'NOx', 'hump']
    """

    def __init__(
        self,
        findings: pd.DataFrame,
        columns: pd.DataFrame,
        notes: list[str],
        content: dict[str, Any],
    ) -> None:
        self.findings, self.columns, self.notes, self._content = findings, columns, notes, content

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make the report into one page, which needs no network.

        Parameters
        ----------
        path : str or os.PathLike, optional
            A file to write it to.

        Returns
        -------
        str
            The page.

        Examples
        --------
        >>> import qdep
        >>> "NOx rises and then falls with E" in qdep.datasets.ethanol().qdep.explore().to_html()
        True
        """
        from qdep._report.page import render

        page = render(self._content).encode(errors="replace")
        if path is not None:
            pathlib.Path(path).expanduser().write_bytes(page)
        return page.decode()

    def _repr_html_(self) -> str:
        """In a frame, which keeps the page's styles and the notebook's apart."""
        look = "width:100%;height:48rem;border:1px solid #8884;resize:vertical"
        frame = f'title="qdep report" sandbox="allow-scripts" style="{look}"'
        return f'<iframe {frame} srcdoc="{html.escape(self.to_html())}"></iframe>'

    def __repr__(self) -> str:
        content = self._content
        lines = [f"Report: {content['headline']}"]
        for row in content["rows"][:_SHOWN]:
            lines += [
                f"  {row['sentence']} (strength {row['strength']:.2f}).",
                f"    {row['where']}.",
            ]
        if (more := content["count"] - _SHOWN) > 0:
            lines.append(f"  .findings has {more:,} more, and .to_html(path) writes a page.")
        if content["left_out"]:
            lines.append(
                f"{content['left_out']:,} of {content['column_count']:,} columns were left out: "
                "see .columns."
            )
        return "\n".join([*lines, *(f"Note: {note}" for note in content["notes"])])


def _headline(found: int, tested: int, rows: int, alpha: float) -> str:
    if not tested:
        return (
            "Nothing could be tested: that takes two usable columns with values in the same rows, "
            f"of which there are {rows:,}."
        )
    pairs = f"{tested:,} pair{'s' * (tested > 1)} in {rows:,} rows"
    outcome = (
        f"Dependence was found in {found:,} of {pairs}"
        if found
        else f"No dependence was found among {pairs}"
    )
    return f"{outcome}, at a false discovery rate of {100 * alpha:g}%."


def explore_table(
    data: Any, target: Hashable, columns: Labels, alpha: float, options: Mapping[str, Any]
) -> Report:
    from qdep._report import page
    from qdep._report.discoveries import Discoveries, findings_frame
    from qdep._report.search import search, settings_for

    settings, found, findings, tested = settings_for(options), None, findings_frame(), 0
    with as_notes() as notes:
        table = triage(as_frame(data), target, columns, settings.reading)
        if len(table.tested) >= 2:
            found = Discoveries(table, search(table, alpha, options), alpha)
            findings, tested = (
                found.frame(settings.running.runner()),
                int(np.sum(~np.isnan(found.search.fields["pvalue"]))),
            )
    notes = list(dict.fromkeys([*condition_notes(table.conditions), *notes]))
    facts = {
        "headline": _headline(len(findings), tested, table.rows, alpha),
        "tested": tested,
        "untested": 0 if found is None else len(found.search.column_sets.members) - tested,
        "row_count": table.rows,
        "alpha": alpha,
        "target": None if target is None else str(target),
        "held_fixed": [*map(str, table.conditions.within), *map(str, table.conditions.given)],
        "in_blocks": bool(found and found.search.in_blocks.any()),
    }
    return Report(
        findings,
        table.treatment,
        notes,
        page.content(found, findings, table.treatment, notes, **facts),
    )
