"""The paper's analyses of the ethanol and Danish data. Usage: demo.py [folder for the output]."""

import pathlib
import sys

import pandas as pd
from matplotlib.figure import Figure

import qdep
from qdep_competitors import bet_pattern


def show(*paragraphs: object) -> None:
    """Print each argument, followed by an empty line."""
    for paragraph in paragraphs:
        print(paragraph, end="\n\n")


def analyse_ethanol(engine_runs: pd.DataFrame) -> dict[str, Figure]:
    """Print the tests of the ethanol data, and return its figures by name."""
    pattern = bet_pattern(engine_runs["E"], engine_runs["NOx"])
    show("Ethanol: nitrogen oxides against the equivalence ratio")
    show(engine_runs.qdep.test("E", "NOx"), engine_runs.qdep.compare("E", "NOx"), pattern)
    return {
        "ethanol": engine_runs.qdep.plot.summary("E", "NOx", alpha=0.1),
        "ethanol-pattern": pattern.plot().figure,
    }


def analyse_danish(claims: pd.DataFrame) -> dict[str, Figure]:
    """Print the tests of the Danish fire claims, and return their figures by name."""
    matrix = claims.qdep.matrix()
    show("Danish fire claims: losses of contents against losses of profits")
    show(claims.qdep.test("Contents", "Profits"), matrix)
    return {
        "danish": claims.qdep.plot.summary("Contents", "Profits", alpha=0.1),
        "danish-matrix": matrix.plot(cluster=True).figure,
        "danish-pairs": claims.qdep.plot.pairs(),
    }


def main(folder: pathlib.Path) -> None:
    """Print both analyses, and write a report and the figures into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    engine_runs = qdep.datasets.ethanol()
    claims = qdep.datasets.danish().query("Building > 0 and Contents > 0 and Profits > 0")
    figures = analyse_ethanol(engine_runs) | analyse_danish(claims)

    report = engine_runs.qdep.explore()
    report_path = folder / "report.html"
    report.to_html(report_path)
    show(report)
    print(f"Wrote {report_path}")

    for name, figure in figures.items():
        figure_path = folder / f"{name}.png"
        figure.savefig(figure_path, dpi=90)
        print(f"Wrote {figure_path}")


if __name__ == "__main__":
    folder_name = sys.argv[1] if len(sys.argv) > 1 else "demo-output"
    main(pathlib.Path(folder_name))
