"""The level and the power of the main calls, on each common kind of data."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from benchmarks import data
from benchmarks.validity.runs import (
    ALPHA,
    Sampler,
    as_dataset,
    format_options,
    percent,
    pvalues_of_runs,
)

# Several seeds share the runs, so that one null's Monte Carlo error does not bias them all.
_N_SEEDS = 10

_SAME_DATA = "The same"


def _test_rejects(dataset: xr.Dataset, **options: object) -> ArrayLike:
    return pvalues_of_runs(dataset, **options) <= ALPHA


def _mutual_test_rejects(dataset: xr.Dataset, **options: object) -> ArrayLike:
    return dataset.qdep.mutual_test(dim="row", **options)["pvalue"] <= ALPHA


def _diagram_has_a_mark(dataset: xr.Dataset, **options: object) -> ArrayLike:
    diagram = dataset.qdep.diagram("v0", "v1", dim="row", **options)
    is_marked = diagram["positive"] | diagram["negative"]
    return is_marked.any(["v0", "v1"])


@dataclasses.dataclass(frozen=True)
class _Case:
    """One row of the table: a kind of data, and a call on it."""

    label: str
    sampler: Sampler
    """Called as ``sampler(runs=, rho=, rng=)``."""
    runs: int
    rho: float = 0.35
    """The correlation at which the power is measured."""
    rejects: Callable[..., ArrayLike] = _test_rejects
    """Called as ``rejects(dataset, **options)``. It gives a flag for each run."""
    options: dict[str, object] = dataclasses.field(default_factory=dict)

    def again_with(self, *, runs: int | None = None, **options: object) -> "_Case":
        """Make the case that follows this one: the same data, with only these options."""
        if runs is None:
            runs = self.runs
        return dataclasses.replace(self, label=_SAME_DATA, runs=runs, options=options)

    def simulate(self, rho: float) -> list[ArrayLike]:
        """Draw the runs with the correlation `rho`, and flag those that are rejected."""
        flags = []
        for seed in range(_N_SEEDS):
            rng = np.random.default_rng(seed)
            columns = self.sampler(runs=self.runs // _N_SEEDS, rho=rho, rng=rng)
            flags.append(self.rejects(as_dataset(columns), rng=seed, **self.options))
        return flags


def _cases_of_one_pair() -> Iterator[_Case]:
    continuous = _Case("Continuous, n = 100", partial(data.correlated_normals, n=100), runs=40_000)
    yield continuous
    yield continuous.again_with(alternative="greater")

    for name in ("binary", "five levels", "70% zeros"):
        sampler = partial(data.correlated_normals, n=100, margin=data.TIED_MARGINS[name])
        tied = _Case(f"Ties: {name}, n = 100", sampler, runs=40_000)
        yield tied
        # Here each run draws a null of its own, so there are fewer runs.
        yield tied.again_with(runs=5000, ties="checkerboard", early_stop=True)

    sampler = partial(data.correlated_with_gaps, n=330, share=0.1)
    gappy = _Case("10% missing, 330 rows", sampler, runs=40_000, rho=0.2)
    yield gappy
    yield gappy.again_with(share_nulls=False)

    sampler = partial(data.correlated_ar1, n=300, phi=0.8)
    series = _Case("AR(1), φ = 0.8, n = 300", sampler, runs=10_000)
    yield series
    yield series.again_with(resample="shift")

    diagram = _Case(
        "Any mark in a diagram, n = 200",
        partial(data.correlated_normals, n=200),
        runs=20_000,
        rejects=_diagram_has_a_mark,
        options={"familywise": False},
    )
    yield diagram
    yield diagram.again_with(familywise=True)


def _cases_of_several_columns() -> Iterator[_Case]:
    sampler = partial(data.correlated_normals, n=100, m=3)
    yield _Case("`test` of 3 columns, n = 100", sampler, runs=10_000, rho=0.2)

    for m, rho, runs in ((6, 0.1, 4000), (60, 0.03, 2000)):
        mutual = _Case(
            f"`mutual_test` of {m} columns, n = 60",
            partial(data.correlated_normals, n=60, m=m),
            runs=runs,
            rho=rho,
            rejects=_mutual_test_rejects,
            options={"combine": "max"},
        )
        yield mutual
        yield mutual.again_with(combine="sum")


def level_and_power() -> pd.DataFrame:
    """Measure each case under independence, and at its correlation."""
    rows = []
    for case in [*_cases_of_one_pair(), *_cases_of_several_columns()]:
        rows.append(
            {
                "Data": case.label,
                "Options": format_options(case.options),
                "Level, %": percent(case.simulate(rho=0)),
                "Power, %": percent(case.simulate(rho=case.rho), decimals=0),
                "ρ": case.rho,
                "Runs": f"{case.runs:,}",
            }
        )
    return pd.DataFrame(rows)
