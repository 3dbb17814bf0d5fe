"""The paper's analyses of the ethanol and Danish data. Usage: demo.py [folder for the output]."""

import pathlib
import sys

import qdep


def main(folder: pathlib.Path) -> None:
    from qdep_competitors import bet_pattern

    folder.mkdir(parents=True, exist_ok=True)
    runs = qdep.datasets.ethanol()
    claims = qdep.datasets.danish().query("Building > 0 and Contents > 0 and Profits > 0")
    pattern, matrix = bet_pattern(runs["E"], runs["NOx"]), claims.qdep.matrix()

    print("Ethanol: nitrogen oxides against the equivalence ratio", end="\n\n")
    print(runs.qdep.test("E", "NOx"), runs.qdep.compare("E", "NOx"), pattern, sep="\n\n")
    print("\nDanish fire claims: losses of contents against losses of profits", end="\n\n")
    print(claims.qdep.test("Contents", "Profits"), matrix, sep="\n\n", end="\n\n")

    report = runs.qdep.explore()
    report.to_html(folder / "report.html")
    print(report, f"Wrote {folder / 'report.html'}", sep="\n\n")

    figures = {
        "ethanol": runs.qdep.plot.summary("E", "NOx", alpha=0.1),
        "ethanol-pattern": pattern.plot().figure,
        "danish": claims.qdep.plot.summary("Contents", "Profits", alpha=0.1),
        "danish-matrix": matrix.plot(cluster=True).figure,
        "danish-pairs": claims.qdep.plot.pairs(),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)
        print(f"Wrote {folder / name}.png")


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output"))
