"""The paper's power study, and the tails grid against the dyadic one. Rewrites docs/power.md."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import qdep
from pages import DOCS, markdown, publish
from qdep.simulate import MODELS, power, sample
from shapes import SHAPES

METHODS = ["dcov", "dc", "hhg", "taustar", "maxbet", "ensemblebet", "tn", "hhg_tn"]
EVERY = [*METHODS, "spearman", "xi", "omnibus"]
PAPER = {
    "SR3": [92, 90, 86, 92, 66, 68, 87, 87],
    "HR2": [47, 68, 83, 50, 38, 37, 64, 80],
    "BM3": [7, 10, 60, 8, 9, 19, 81, 77],
}
ASSUMED = {"RE2", "RE3", "BM6", "BM10", "BM11"}


def spearman(perms):
    centred = np.arange(perms.shape[1]) - (perms.shape[1] - 1) / 2
    return np.abs(np.einsum("ij,j->i", perms, centred))


def xi(perms):
    """Chatterjee's ξ of y as a function of x, but for constants."""
    return -np.abs(np.diff(perms)).sum(axis=1)


@qdep.hookimpl
def qdep_tests():
    return [qdep.RankTest("spearman", spearman), qdep.RankTest("xi", xi, symmetric=False)]


def summarised(table: pd.DataFrame) -> pd.DataFrame:
    shortfall = table.rsub(table[METHODS].max(axis=1), axis=0)
    marked = table.rename(index=lambda name: f"{name} †" if name in ASSUMED else name)
    summary = pd.DataFrame({"**Mean**": table.mean(), "**Worst shortfall**": shortfall.max()}).T
    full = whole(pd.concat([marked, summary])).astype(object)
    full.loc["**which is on**"] = shortfall.idxmax()
    return full.reset_index()


def other_shapes() -> None:
    table = 100 * power(SHAPES, EVERY, n=128, n_runs=2000, d=63, t=0.95)
    publish("power.md", "shapes", markdown(summarised(table)))


def whole(table: pd.DataFrame) -> pd.DataFrame:
    return table.round().astype(int).rename_axis(index="Model", columns=None)


def papers_models() -> None:
    table = 100 * power(MODELS, EVERY, n=128, n_runs=10_000, d=63, t=0.95, n_resamples=99_999)
    shortfall = table.rsub(table.max(axis=1), axis=0)
    publish("power.md", "power", markdown(summarised(table)))
    ours = whole(table.loc[list(PAPER), METHODS]).astype(str)
    beside = ours + " (" + pd.DataFrame(PAPER, METHODS).T.astype(str) + ")"
    publish("power.md", "paper", markdown(beside.rename_axis("Model").reset_index()))

    figure, ax = plt.subplots(figsize=(9.5, 8), layout="constrained")
    label = {"label": "points below the model's best test", "shrink": 0.6}
    sns.heatmap(shortfall, annot=table, fmt=".0f", cmap="Reds", linewidths=0.5, cbar_kws=label)
    ax.set(xlabel="", ylabel="", title="Power in % at n = 128, α = 0.05")
    ax.tick_params(axis="x", labelrotation=0, labelsize=9)
    figure.savefig(DOCS / "images" / "power.png", dpi=90)


def diluted(name: str):
    """A fifth of the rows keep their dependence, since the models are plain to see at n = 2,000."""

    def model(n, rng):
        x, y = sample(name, n, rng=rng).to_numpy().T.copy()
        y[n // 5 :] = rng.permutation(y[n // 5 :])
        return x, y

    return model


def joint_extremes(rows: int):
    """Independent normals, but for a few rows in which both are far out."""

    def model(n, rng):
        pair = rng.normal(size=(2, n))
        pair[:, :rows] += 3.5
        return pair

    return model


def tails_against_dyadic() -> None:
    models = {f"{rows} joint extremes": joint_extremes(rows) for rows in (2, 4, 8)}
    models |= {name: diluted(name) for name in MODELS}
    table = pd.DataFrame(
        {
            grid: 100 * power(models, "tn", n=2000, n_runs=4000, grid=grid)["tn"]
            for grid in ("dyadic", "tails")
        }
    )
    table = whole(table).assign(gain=lambda own: np.char.mod("%+d", own["tails"] - own["dyadic"]))
    publish("power.md", "tails", markdown(table.reset_index()))


if __name__ == "__main__":
    qdep.plugins.register(sys.modules[__name__])
    studies = {own.__name__: own for own in (papers_models, other_shapes, tails_against_dyadic)}
    for name in sys.argv[1:] or studies:
        studies[name]()
