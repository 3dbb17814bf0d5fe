"""The level and power of the p-values on each kind of data. Rewrites docs/pvalues.md."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import qdep
from pages import markdown, publish
from real import false_alarms

ALPHA = 0.05
RHO = 0.35
MARGINS = {
    "binary": lambda z: 1.0 * (z > 0),
    "five levels": lambda z: np.floor(5 * stats.norm.cdf(z)),
    "70% zeros": lambda z: np.maximum(z - stats.norm.ppf(0.7), 0),
}


def normals(runs, n, rho, rng, m=2):
    """Every pair of the m variables has the correlation rho."""
    return np.sqrt(rho) * rng.normal(size=(runs, n)) + np.sqrt(1 - rho) * rng.normal(
        size=(m, runs, n)
    )


def with_gaps(values, share, rng):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def autoregressive(runs, n, rho, rng):
    return signal.lfilter([1], [1, -0.8], normals(runs, n + 100, rho, rng))[..., 100:]


def as_cells(values):
    return xr.Dataset({f"v{k}": (("run", "row"), own) for k, own in enumerate(values)})


def rejects(values, **options):
    data = as_cells(values)
    return data.qdep.test(*data, dim="row", **options)["pvalue"] <= ALPHA


def marks(values, **options):
    cells = as_cells(values).qdep.diagram("v0", "v1", dim="row", **options)
    return (cells["positive"] | cells["negative"]).any(["v0", "v1"])


def mutual(values, **options):
    return as_cells(values).qdep.mutual_test(dim="row", **options)["pvalue"] <= ALPHA


def row(data, draw, rho, runs, decide, **options):
    """Ten seeds share the runs, so that the error of one null does not colour them all."""
    shares = [
        np.mean(
            [
                decide(
                    draw(runs // 10, rho=own, rng=np.random.default_rng(seed)), rng=seed, **options
                )
                for seed in range(10)
            ]
        )
        for own in (0, rho)
    ]
    given = ", ".join(f"`{name}={value!r}`".replace("'", '"') for name, value in options.items())
    return (
        data,
        given or "defaults",
        f"{100 * shares[0]:.1f}",
        f"{100 * shares[1]:.0f}",
        rho,
        f"{runs:,}",
    )


def cases() -> Iterator[tuple]:
    plain = partial(normals, n=100)
    yield row("Continuous, n = 100", plain, RHO, 40_000, rejects)
    yield row("The same", plain, RHO, 40_000, rejects, alternative="greater")
    for name, margin in MARGINS.items():

        def tied(runs, rho, rng, margin=margin):
            return margin(normals(runs, 100, rho, rng))

        yield row(f"Ties: {name}, n = 100", tied, RHO, 40_000, rejects)
        yield row("The same", tied, RHO, 5000, rejects, ties="checkerboard", early_stop=True)

    def gappy(runs, rho, rng):
        return with_gaps(normals(runs, 330, rho, rng), 0.1, rng)

    yield row("10% missing, 330 rows", gappy, 0.2, 40_000, rejects)
    yield row("The same", gappy, 0.2, 40_000, rejects, share_nulls=False)
    series = partial(autoregressive, n=300)
    yield row("AR(1), φ = 0.8, n = 300", series, RHO, 10_000, rejects)
    yield row("The same", series, RHO, 10_000, rejects, resample="shift")
    for familywise in (False, True):
        words = "The same" if familywise else "Any mark in a diagram, n = 200"
        yield row(words, partial(normals, n=200), RHO, 20_000, marks, familywise=familywise)
    yield row("`test` of 3 columns, n = 100", partial(plain, m=3), 0.2, 10_000, rejects)
    for m, rho, runs in ((6, 0.1, 4000), (60, 0.03, 2000)):
        for combine in ("max", "sum"):
            words = f"`mutual_test` of {m} columns, n = 60" if combine == "max" else "The same"
            yield row(words, partial(normals, n=60, m=m), rho, runs, mutual, combine=combine)


def many_pairs() -> pd.DataFrame:
    def frame(seed):
        return pd.DataFrame(np.random.default_rng(seed).normal(size=(128, 1000)))

    def planted(seed):
        own = frame(seed)
        for k in range(0, 20, 2):
            own[k + 1] = (own[k] ** 2 if k < 10 else own[k]) + 0.3 * own[k + 1]
        return own

    def found(own, **options):
        return own.qdep.matrix(**options).pvalue_adjusted.to_numpy() <= ALPHA

    alarms = sum(found(frame(seed), adjust="holm", rng=seed // 20).any() for seed in range(200))
    rows = [("Frames of pure noise in which Holm finds any pair", f"{alarms} of 200")]
    for adjust, least in (("holm", "auto"), ("fdr_bh", "auto"), ("fdr_bh", None)):
        hits = sum(
            np.diag(found(planted(seed), adjust=adjust, min_pvalue=least), 1)[:20:2].sum()
            for seed in range(5)
        )
        words = f"Planted pairs found, `adjust={adjust!r}`, `min_pvalue={least!r}`".replace(
            "'", '"'
        )
        rows.append((words, f"{hits} of 50"))
    return pd.DataFrame(rows, columns=["128 rows × 1,000 columns", "Count"])


def tails() -> pd.DataFrame:
    rows = []
    for n in (100, 500):
        plain = qdep.null_distribution(n, n_resamples=19_999_999, rng=99)
        nulls = [qdep.null_distribution(n, min_pvalue=1e-12, rng=seed) for seed in range(10)]
        reference = "20 million plain draws"
        points = {
            (chance, reference): plain.critical_value(chance) for chance in (1e-3, 1e-4, 1e-5)
        }
        trials = np.linspace(5, 8, 601)
        mean_logs = np.mean([np.log(null.pvalue(trials)) for null in nulls], axis=0)
        points[1e-9, "the mean of the ten"] = trials[np.argmin(abs(mean_logs - np.log(1e-9)))]
        for (chance, reference), value in points.items():
            ratios = [null.pvalue(value) / chance for null in nulls]
            rows.append((n, f"{chance:.0e}", reference, f"{min(ratios):.2f} to {max(ratios):.2f}"))
    return pd.DataFrame(rows, columns=["n", "p", "According to", "Estimate / p, over ten seeds"])


if __name__ == "__main__":
    publish("input.md", "alarms", markdown(false_alarms()))
    columns = ["Data", "Options", "Level, %", "Power, %", "ρ", "Runs"]
    publish("pvalues.md", "levels", markdown(pd.DataFrame(cases(), columns=columns)))
    publish("pvalues.md", "tails", markdown(tails()))
    publish("pvalues.md", "pairs", markdown(many_pairs()))
