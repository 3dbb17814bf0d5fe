"""Writing measured tables and figures into the manual."""

import dataclasses
import pathlib
import re
from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

DOCS = pathlib.Path(__file__).parent.parent / "docs"


def markdown_row(entries: Iterable[object]) -> str:
    """Format one row of a Markdown table."""
    joined = " | ".join(str(entry) for entry in entries)
    return f"| {joined} |"


def markdown(table: pd.DataFrame) -> str:
    """Format a table as Markdown, without its index."""
    rule = ["---"] * table.shape[1]
    rows = [table.columns, rule, *table.to_numpy().tolist()]
    return "\n".join(markdown_row(row) for row in rows)


@dataclasses.dataclass(frozen=True)
class Manual:
    """The pages in ``docs``. In a dry run, tables are printed and no file changes."""

    dry_run: bool = False

    def publish_table(self, page: str, name: str, table: str) -> None:
        """Print a table, and put it between the page's ``<!-- name -->`` and ``<!-- end -->``."""
        print(table, end="\n\n", flush=True)
        if self.dry_run:
            return

        opening = f"<!-- {name} -->\n"
        closing = "<!-- end -->"
        section = re.compile(f"{opening}.*?{closing}", re.DOTALL)
        new_section = f"{opening}\n{table}\n\n{closing}"

        path = DOCS / page
        # A function's result goes in as it is, where a string's backslashes would be escapes.
        text, n_places = section.subn(lambda _: new_section, path.read_text("utf-8"))
        if n_places != 1:
            raise ValueError(f"{page} has {n_places} places for the table {name!r}.")
        path.write_text(text, "utf-8")

    def publish_figure(self, file_name: str, figure: Figure) -> None:
        """Save a figure among the manual's images."""
        if not self.dry_run:
            figure.savefig(DOCS / "images" / file_name, dpi=90)
