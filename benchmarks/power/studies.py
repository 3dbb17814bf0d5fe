"""The paper's study of power, the same on other shapes, and the tails grid against the dyadic one.

The paper is Ćmiel and Ledwina's. A table of `powers` is in percent, with a row for each model and a
column for each test.
"""

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from benchmarks import data
from benchmarks.manual import Manual, markdown
from qdep import simulate

_PAGE = "power.md"

_PAPERS_METHODS = ["dcov", "dc", "hhg", "taustar", "maxbet", "ensemblebet", "tn", "hhg_tn"]
_ALL_METHODS = [*_PAPERS_METHODS, "spearman", "xi", "omnibus"]

_PAPERS_SETTING = {"n": 128, "d": 63, "t": 0.95}

_PAPERS_POWERS = pd.DataFrame.from_dict(
    {
        "SR3": [92, 90, 86, 92, 66, 68, 87, 87],
        "HR2": [47, 68, 83, 50, 38, 37, 64, 80],
        "BM3": [7, 10, 60, 8, 9, 19, 81, 77],
    },
    orient="index",
    columns=_PAPERS_METHODS,
)
"""The paper's Table 1."""

_PARTLY_ASSUMED_MODELS = ("RE2", "RE3", "BM6", "BM10", "BM11")
"""The paper leaves part of these open. They get a dagger, which the page explains."""


def _rounded(powers: pd.DataFrame) -> pd.DataFrame:
    """Round to whole percents, and name the axes as the manual does."""
    return powers.round().astype(int).rename_axis(index="Model", columns=None)


def _shortfalls(powers: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Compute how far each power lies below the best that any of `methods` has on that model."""
    best = powers[methods].max(axis=1)
    return powers.rsub(best, axis=0)


def _with_summary(powers: pd.DataFrame) -> pd.DataFrame:
    """Add each test's mean, and its worst shortfall from the best of the paper's tests."""
    shortfalls = _shortfalls(powers, _PAPERS_METHODS)
    summary = pd.DataFrame({"**Mean**": powers.mean(), "**Worst shortfall**": shortfalls.max()}).T
    with_daggers = powers.rename(index={name: f"{name} †" for name in _PARTLY_ASSUMED_MODELS})
    table = _rounded(pd.concat([with_daggers, summary])).astype(object)
    table.loc["**which is on**"] = shortfalls.idxmax()
    return table.reset_index()


def _beside_the_paper(powers: pd.DataFrame) -> pd.DataFrame:
    """Follow each measured power with the paper's, in brackets."""
    measured = _rounded(powers.loc[_PAPERS_POWERS.index, _PAPERS_METHODS])
    table = measured.astype(str) + " (" + _PAPERS_POWERS.astype(str) + ")"
    return table.rename_axis("Model").reset_index()


def _draw_heatmap(powers: pd.DataFrame) -> Figure:
    """Draw the powers, each coloured by its shortfall from the best of all the tests."""
    figure, ax = plt.subplots(figsize=(9.5, 8), layout="constrained")
    sns.heatmap(
        _shortfalls(powers, _ALL_METHODS),
        annot=powers,
        fmt=".0f",
        cmap="Reds",
        linewidths=0.5,
        cbar_kws={"label": "points below the model's best test", "shrink": 0.6},
        ax=ax,
    )
    ax.set(xlabel="", ylabel="", title="Power in % at n = 128, α = 0.05")
    ax.tick_params(axis="x", labelrotation=0, labelsize=9)
    return figure


def papers_models(manual: Manual) -> None:
    """Measure every test on the paper's 22 models."""
    powers = 100 * simulate.power(
        simulate.MODELS, _ALL_METHODS, n_runs=10_000, n_resamples=99_999, **_PAPERS_SETTING
    )
    manual.publish_table(_PAGE, "power", markdown(_with_summary(powers)))
    manual.publish_table(_PAGE, "paper", markdown(_beside_the_paper(powers)))
    manual.publish_figure("power.png", _draw_heatmap(powers))


def other_shapes(manual: Manual) -> None:
    """Measure every test on a dozen shapes that the paper lacks."""
    powers = 100 * simulate.power(data.SHAPES, _ALL_METHODS, n_runs=2000, **_PAPERS_SETTING)
    manual.publish_table(_PAGE, "shapes", markdown(_with_summary(powers)))


def tails_against_dyadic(manual: Manual) -> None:
    """Measure T_n on the grid that is finer in the tails, and on the default one."""
    models = {f"{rows} joint extremes": data.joint_extremes(rows) for rows in (2, 4, 8)}
    # Undiluted, the paper's models are plain to see at this n.
    models |= {name: data.diluted(name) for name in simulate.MODELS}

    powers_by_grid = {}
    for grid in ("dyadic", "tails"):
        shares = simulate.power(models, "tn", n=2000, n_runs=4000, grid=grid)
        powers_by_grid[grid] = 100 * shares["tn"]

    table = _rounded(pd.DataFrame(powers_by_grid))
    gains = table["tails"] - table["dyadic"]
    table["gain"] = [f"{gain:+d}" for gain in gains]
    manual.publish_table(_PAGE, "tails", markdown(table.reset_index()))
