"""`explore`, and the `Report` that it returns.

``import qdep`` loads this module, so what only a report needs, such as Jinja, is imported on use.
"""

import html
import os
import pathlib
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from qdep._options.call_options import CallOptions
from qdep._report.reading.foreign_tables import as_frame
from qdep._report.reading.triage import triage
from qdep._results.wording import condition_notes
from qdep._tools.messages import as_notes
from qdep._tools.types import Labels

if TYPE_CHECKING:
    from qdep._report.page import Page

_FINDINGS_IN_REPR = 5
"""As many as ``DataFrame.head`` shows."""


class Report:
    """What depends on what in a table, as ``explore`` returns it. A notebook shows it as a page.

    Attributes
    ----------
    findings : pandas.DataFrame
        A row for each pair that was found, strongest first: `x`, `y`, the `pattern` of y against
        x, its `strength`, the rank correlation `spearman`, `pvalue_adjusted`, the rows used `n`,
        and `where`, a sentence on where it is strongest. That is in the data's own units, or else
        relative to what is held fixed. Last comes `scope`, which says what was compared:
        ``"rows"``, ``"changes"``, ``"between units"``, ``"within units"`` or
        ``"between and within units"``. Between units, `n` counts those.
    unconfirmed : pandas.DataFrame
        The strong pairs that so few units, or so short a series, can neither confirm nor rule out:
        `x`, `y`, their `strength` in the rows, and the `reason`.
    time, unit : hashable or None
        The labels that ordered the rows in time, and that told the units apart.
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
        content: "Page",
        *,
        unconfirmed: pd.DataFrame,
        time: Hashable,
        unit: Hashable,
    ) -> None:
        self.findings = findings
        self.columns = columns
        self.notes = notes
        self.unconfirmed = unconfirmed
        self.time = time
        self.unit = unit
        self._page = content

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
        from qdep._report.rendering import render

        # A label may hold a lone surrogate, which UTF-8 cannot encode.
        encoded = render(self._page).encode(errors="replace")
        if path is not None:
            pathlib.Path(path).expanduser().write_bytes(encoded)
        return encoded.decode()

    def _repr_html_(self) -> str:
        """Show the page in an iframe, which keeps its styles and the notebook's apart."""
        style = "width:100%;height:48rem;border:1px solid #8884;resize:vertical"
        attributes = f'title="qdep report" sandbox="allow-scripts" style="{style}"'
        return f'<iframe {attributes} srcdoc="{html.escape(self.to_html())}"></iframe>'

    def __repr__(self) -> str:
        page = self._page
        lines = [f"Report: {page.headline}"]
        for finding in page.listed_findings[:_FINDINGS_IN_REPR]:
            lines.append(f"  {finding.sentence} (strength {finding.strength:.2f}).")
            lines.append(f"    {finding.where}.")

        not_shown = page.finding_count - _FINDINGS_IN_REPR
        if not_shown > 0:
            lines.append(f"  .findings has {not_shown:,} more, and .to_html(path) writes a page.")
        if page.unconfirmed:
            strongest = page.unconfirmed[0]
            lines.append(
                f"  .unconfirmed has {page.unconfirmed_count:,} that could be chance, such as "
                f"{strongest.x} with {strongest.y} (strength {strongest.strength:.2f})."
            )
        if page.left_out_count:
            share = f"{page.left_out_count:,} of {page.column_count:,}"
            lines.append(f"{share} columns were left out: see .columns.")
        lines.extend(f"Note: {note}" for note in page.notes)
        return "\n".join(lines)


def explore_table(
    data: Any,
    target: Hashable,
    columns: Labels,
    alpha: float,
    options: CallOptions,
    *,
    time: Hashable,
    unit: Hashable,
) -> Report:
    """Test the pairs of a pandas, polars or Arrow table, and report those that are dependent."""
    from qdep._analyses.exploring.comparisons import settings_for
    from qdep._analyses.exploring.search import search
    from qdep._report.findings import Findings, findings_frame, unconfirmed_frame
    from qdep._report.page import build_page
    from qdep._report.reading.arranging import arranged, for_search
    from qdep._report.reading.layout_notes import layout_notes

    settings = settings_for(options)
    findings = None
    frames = (findings_frame(), unconfirmed_frame())
    # qdep's warnings about the data become the report's notes.
    with as_notes() as warned:
        frame = as_frame(data)
        table = arranged(triage(frame, target, columns, settings.reading, time=time, unit=unit))
        has_pairs = len(table.tested) > 1
        if has_pairs:
            findings = Findings(table, search(for_search(table, options), alpha), alpha)
            frames = (findings.frame(settings.running.runner()), findings.unconfirmed())

    notes = [*layout_notes(table, frame), *condition_notes(table.conditions), *warned]
    distinct_notes = list(dict.fromkeys(notes))
    confirmed, unconfirmed = frames
    return Report(
        confirmed,
        table.treatment,
        distinct_notes,
        build_page(table, findings, frames, distinct_notes, alpha),
        unconfirmed=unconfirmed,
        time=table.layout.time,
        unit=table.layout.unit,
    )
