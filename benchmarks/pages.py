"""Writing measured tables into the manual."""

import pathlib
import re

import pandas as pd

DOCS = pathlib.Path(__file__).parent.parent / "docs"


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def publish(page: str, name: str, table: str) -> None:
    """Print a table, and put it between the page's ``<!-- name -->`` and ``<!-- end -->``."""
    print(table, end="\n\n", flush=True)
    path, place = DOCS / page, re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = place.subn(lambda old: f"{old[1]}\n{table}\n\n{old[2]}", path.read_text("utf-8"))
    if found != 1:
        raise ValueError(f"{page} has {found} places for the table {name!r}.")
    path.write_text(text, "utf-8")
