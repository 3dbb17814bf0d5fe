"""A program written against release 0.1.0, with a plugin of its own."""

import numpy as np
import pandas as pd
import xarray as xr

import qdep

EXACT = ("statistic", "strength", "q_min", "q_max", "n")


class Plugin:
    @qdep.hookimpl
    def qdep_tests(self):
        yield qdep.RankTest("foot", lambda perms: -abs(perms - np.arange(perms.shape[1])).sum(1))
        yield qdep.RankTest("start", lambda perms: perms[:, :20].sum(1), symmetric=False)
        yield qdep.ValueTest("product", lambda x, y: abs(np.mean(x * y) - x.mean() * y.mean()))

    @qdep.hookimpl
    def qdep_grids(self):
        yield qdep.Grid("squares", lambda n, d: (np.arange(1, d + 1) / (d + 1)) ** 2)


def table():
    """From arithmetic, since NumPy may change its random streams."""
    row = np.arange(1, 151)
    a, b, c, e = (row**3 * step % 1009 / 1009 - 0.5 for step in (17, 313, 555, 902))
    columns = {"a": a, "b": b + 2 * a**2, "rating": np.round(4 * c + a), "gappy": e + 0.15 * b}
    frame = pd.DataFrame(columns) + np.outer(row * 1e-7, [1, 1, 0, 1])
    return frame.assign(gappy=frame["gappy"].mask(row % 11 == 0))


def flat(values):
    return np.asarray(values, float).ravel().tolist()


def of_test(result):
    names = (*EXACT, "pvalue", "pvalue_error")
    is_dataset = isinstance(result, xr.Dataset)
    return {name: flat(result[name] if is_dataset else getattr(result, name)) for name in names}


def results():
    frame, runs = table(), qdep.datasets.ethanol()
    field = xr.DataArray(frame.to_numpy().T, {"site": list(frame)}, ("site", "time"))
    cells = runs.qdep.diagram("E", "NOx", 0.1, 4)
    tests = {
        "ethanol": runs.qdep.test("C", "E"),
        "arrays": qdep.test(frame["a"].to_numpy(), frame["rating"].to_numpy()),
        "vn": frame.qdep.test("a", "gappy", method="vn", d=15),
        "one-sided": frame.qdep.test("b", "gappy", alternative="greater", t=0.9),
        "checkerboard": frame.qdep.test("rating", "gappy", ties="checkerboard"),
        "shift": frame.qdep.test("b", "gappy", resample="shift"),
        "small p": frame.qdep.test("a", "b", min_pvalue=1e-9),
        "three": frame.qdep.test("a", "rating", "gappy"),
        "grid": frame.qdep.test("a", "gappy", grid="squares"),
        "rank plugin": frame.qdep.test("b", "gappy", method="foot"),
        "value plugin": frame.qdep.test("b", "gappy", method="product", n_resamples=999),
        "mutual": frame.qdep.mutual_test(["a", "rating", "gappy"], "sum", n_resamples=999),
        "matrix": frame.qdep.matrix(None, None, "holm"),
        "asymmetric": frame.qdep.matrix(method="start"),
        "map": field.qdep.test(field[1].drop_vars("site").rename("b"), dim="time"),
        "across": field.qdep.matrix(dim="time", against="a"),
    }
    return {name: of_test(result) for name, result in tests.items()} | {
        "q": {"values": flat(runs.qdep.q("E", "C", d=3))},
        "copula": {"values": flat(qdep.copula(runs["E"], runs["NOx"], at=[0.1, 0.5, 1]))},
        "diagram": {name: flat(cells[name]) for name in ("minimum", "maximum")},
        "compare": {"values": flat(runs.qdep.compare("E", "NOx", ["tn", "dcov", "hhg"]))},
        "ranks": {"values": flat(qdep.pseudo_observations(runs["C"], runs["E"])[:5])},
    }


def run():
    qdep.plugins.register(plugin := Plugin())
    try:
        return results()
    finally:
        qdep.plugins.unregister(plugin)
