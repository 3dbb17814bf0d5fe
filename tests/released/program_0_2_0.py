"""A program written against release 0.2.0, over what that release added.

Each result is a dict of flat lists. It leaves out what later releases are free to change: the
source of a p-value, the wording of a report, and the order of pairs.
"""

import numpy as np
import pandas as pd
import xarray as xr

import qdep

ROWS = 240
DRAWS = 999
OF_A_TEST = ("statistic", "strength", "q_min", "q_max", "direction", "n", "pvalue", "pvalue_error")
OF_TAILS = ("probability", "lower", "upper", "gaussian", "level", "corner")
OF_ASYMMETRY = ("asymmetry", "asymmetry_lower", "asymmetry_upper")
FEWEST_HITS = 10
"""Drawing stops early at no fewer hits than this (docs/pvalues.md)."""


def noise(step):
    """Return distinct values around 0, from arithmetic, since NumPy may change its streams."""
    row = np.arange(1, ROWS + 1, dtype=np.int64)
    # This prime is 2 modulo 3, so no two rows have the same cube.
    prime = 1013
    return row**3 * step % prime / prime - 0.5


def table():
    """Return independent rows, with ties, gaps, categories, groups and a covariate."""
    a, b, c, e, f, g = map(noise, (17, 313, 555, 902, 741, 129))
    row = np.arange(ROWS)
    return pd.DataFrame(
        {
            "a": a,
            "curved": b + 5 * a**2,
            "rating": np.round(3 * c + 3 * a),
            "gappy": np.where(row % 11 == 0, np.nan, e + 0.15 * b),
            "kind": np.array(["ash", "elm", "oak"])[np.digitize(f + a, [-0.2, 0.25])],
            "colour": np.where(g + 0.2 * f > 0, "red", "blue"),
            "site": row % 8,
        }
    )


def series():
    """Return two monthly series with some memory, of which `rain` leads `flow` by two months."""
    shocks = pd.DataFrame(
        {"rain": noise(17), "flow": noise(902)}, pd.date_range("2000", periods=ROWS, freq="MS")
    )
    months = shocks + 0.5 * shocks.shift(1, fill_value=0)
    return months.assign(flow=months["flow"] + 0.4 * months["rain"].shift(2, fill_value=0))


def fields(result, *names):
    """Return the named fields of a result as flat lists."""
    is_labelled = isinstance(result, xr.Dataset | pd.DataFrame)
    lists = {}
    for name in names:
        values = result[name] if is_labelled else getattr(result, name)
        lists[name] = np.ravel(values).tolist()
    return lists


def with_errors(pvalues):
    """Return p-values that come with no standard error, and the largest that they can have."""
    pvalues = np.ravel(pvalues)
    hits = np.clip(pvalues * (DRAWS + 1), 1, FEWEST_HITS)
    errors = pvalues * np.sqrt((1 - pvalues) / hits)
    return {"pvalue": pvalues.tolist(), "pvalue_error": errors.tolist()}


def by_pair(pairs):
    """Sort a table of pairs by their labels, whichever of the two comes first."""
    labels = [" and ".join(sorted(pair)) for pair in zip(pairs["x"], pairs["y"], strict=True)]
    return pairs.assign(pair=labels).sort_values("pair")


def single_tests():
    frame = table()
    test = frame.qdep.test
    results = {
        "nominal": test("kind", "curved"),
        "two nominal": test("kind", "colour"),
        "within": test("curved", "gappy", within="site"),
        "within, tied": test("rating", "gappy", within=["site", "colour"], ties="checkerboard"),
        "within, plugin": test("curved", "gappy", within="site", method="taustar"),
        "given": test("curved", "rating", given="a"),
        "given and within": test("curved", "gappy", given=["a", "rating"], within="colour"),
        "series": frame["curved"].qdep.test(frame["gappy"]),
        "dataset": frame.to_xarray().qdep.test("kind", "gappy", within="site"),
        "seasons": series().qdep.test("rain", "flow", within="time.month", resample="shift"),
    }
    return {name: fields(result, *OF_A_TEST) for name, result in results.items()}


def omnibus_tests():
    frame = table()
    options = {"method": "omnibus", "n_resamples": DRAWS}
    results = {
        "omnibus": frame.qdep.test("a", "curved", **options),
        "omnibus, unrelated": frame.qdep.test("a", "gappy", **options),
        "omnibus, tied": frame.qdep.test("a", "rating", ties="checkerboard", **options),
        "omnibus, nominal": frame.qdep.test("kind", "a", **options),
        "omnibus, matrix": frame[["a", "rating", "kind"]].qdep.matrix(
            ordered_only=False, **options
        ),
    }
    return {name: fields(result, *OF_A_TEST, "pattern") for name, result in results.items()}


def surfaces():
    frame = table()
    inside_sites = frame.qdep.q("a", "curved", d=3, within="site")
    adjusted = frame.qdep.q("curved", "rating", d=3, given="a")
    of_kinds = frame.qdep.q("kind", "a", d=3).to_dataset()
    diagram = frame.qdep.diagram("kind", "curved", bins=2, n_resamples=DRAWS)
    return {
        "q, within": fields(inside_sites, "values"),
        "q, given": fields(adjusted, "values"),
        "q, nominal": fields(of_kinds, "q", "kind", "a"),
        "diagram, nominal": fields(diagram, "minimum", "maximum"),
    }


def tests_in_time():
    months = series()
    options = {"n_resamples": DRAWS}
    blocks = months.qdep.test("rain", "flow", resample="blocks", **options)
    years = months.qdep.test("rain", "flow", resample="blocks", block_size=12, **options)
    lags = months.qdep.lags("rain", "flow", 2, **options)
    memory = months["rain"].qdep.lags(lags=2, **options)
    return {
        "blocks": fields(blocks, *OF_A_TEST, "block_size"),
        "blocks of a year": fields(years, *OF_A_TEST, "block_size"),
        "lags": fields(lags, *OF_A_TEST, "lag"),
        "lags, adjusted": with_errors(lags["pvalue_adjusted"]),
        "lags of one series": fields(memory, *OF_A_TEST, "lag"),
    }


def intervals():
    frame = table()
    levels = [0.25, 0.5, 0.75]
    tails = frame.qdep.tails("a", "curved", n_resamples=DRAWS)
    in_blocks = series().qdep.tails("rain", "flow", 0.25, block_size=12, n_resamples=DRAWS)
    band = frame.qdep.confidence_band("a", "curved", levels, n_resamples=DRAWS)
    pointwise = qdep.confidence_band(
        frame["a"], frame["rating"], levels, simultaneous=False, n_resamples=DRAWS
    )
    return {
        "tails": fields(tails, *OF_TAILS, *OF_ASYMMETRY),
        "tails, in blocks": fields(in_blocks, *OF_TAILS, *OF_ASYMMETRY),
        "band": fields(band, "q", "lower", "upper"),
        "band, pointwise": fields(pointwise, "q", "lower", "upper"),
    }


def searches():
    """Search columns whose pairs are all far from the threshold, so that no draw can turn one."""
    frame = table()[["a", "rating", "kind", "site"]].assign(flat=1)
    report = frame.qdep.explore(alpha=0.01)
    aimed = table().qdep.explore(target="curved", columns=["a"], within="site")
    screened = frame.drop(columns="flat").qdep.screen(alpha=0.01, ordered_only=False)
    return {
        "explore": fields(by_pair(report.findings), "pair", "strength", "spearman", "n"),
        "explore, columns": fields(report.columns.reset_index(names="name"), "name", "kind", "n"),
        "explore, target": fields(aimed.findings, "x", "y", "pattern", "strength", "n"),
        "screen": fields(by_pair(screened), "pair", "statistic", "strength", "q_min", "q_max", "n"),
        "screen, counts": {"pairs_tested": [screened.attrs["pairs_tested"]]},
    }


def feature_scores():
    frame = table()
    features = frame[["a", "rating", "gappy"]].assign(flat=1)
    results = {
        "q_regression": qdep.feature_selection.q_regression(features, frame["curved"]),
        "q_classif": qdep.feature_selection.q_classif(features, frame["kind"]),
    }
    return {
        name: {"statistic": scores.tolist()} | with_errors(pvalues)
        for name, (scores, pvalues) in results.items()
    }


def run():
    return (
        single_tests()
        | omnibus_tests()
        | surfaces()
        | tests_in_time()
        | intervals()
        | searches()
        | feature_scores()
    )
