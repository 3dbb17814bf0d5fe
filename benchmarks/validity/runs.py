"""Testing many runs at once, and wording the share that is rejected."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from benchmarks.data import Floats

ALPHA = 0.05
_STRICT_ALPHA = 0.005

Sampler = Callable[..., Iterable[np.ndarray]]
"""A generator from `benchmarks.data`, with its sizes bound. It returns the columns of many runs."""


def as_dataset(
    columns: Iterable[np.ndarray], coords: Mapping[str, ArrayLike] | None = None
) -> xr.Dataset:
    """Label columns as the variables "v0", "v1" and so on, over the dimensions "run" and "row".

    A column is shaped (runs, n), or (n,) if all the runs share it. `coords` lie along the rows.
    """
    variables = {}
    for k, column in enumerate(columns):
        dims = ("row",) if column.ndim == 1 else ("run", "row")
        variables[f"v{k}"] = (dims, column)
    row_coords = {}
    if coords is not None:
        row_coords = {name: ("row", values) for name, values in coords.items()}
    return xr.Dataset(variables, row_coords)


def pvalues_of_runs(dataset: xr.Dataset, **options: object) -> Floats:
    """Test all the variables of `as_dataset` together, and return one p-value for each run."""
    result = dataset.qdep.test(*dataset.data_vars, dim="row", **options)
    return result["pvalue"].to_numpy()


def simulate_pvalues(
    sampler: Sampler,
    runs: int,
    *,
    n_seeds: int = 10,
    coords: Mapping[str, ArrayLike] | None = None,
    **options: object,
) -> Floats:
    """Draw runs from ``sampler(runs=, rng=)``, and test each with qdep's `options`.

    The runs of one call may share a null, and so its Monte Carlo error. They are split among
    several seeds, so that the error of one null does not bias them all.
    """
    pvalues = []
    for seed in range(n_seeds):
        columns = sampler(runs=runs // n_seeds, rng=np.random.default_rng(seed))
        pvalues.append(pvalues_of_runs(as_dataset(columns, coords), rng=seed, **options))
    return np.concatenate(pvalues)


def percent(flags: ArrayLike, decimals: int = 1) -> str:
    """Format the share of true flags as a percentage, without the sign."""
    return f"{100 * np.mean(flags):.{decimals}f}"


def percent_rejected(pvalues: ArrayLike, decimals: int = 1) -> str:
    """Format the share of p-values that are at most `ALPHA`."""
    return percent(np.asarray(pvalues) <= ALPHA, decimals)


def level_entries(pvalues: Floats) -> dict[str, str]:
    """Format the level at the usual alpha and at a strict one, under their headings."""
    return {
        "Level at 5%": percent_rejected(pvalues),
        "At 0.5%": percent(pvalues <= _STRICT_ALPHA, decimals=2),
    }


def level_row(label: str, pvalues: Floats) -> dict[str, str]:
    """Make one row of a table of levels."""
    return {"Data": label, **level_entries(pvalues), "Runs": f"{pvalues.size:,}"}


def format_options(options: Mapping[str, object]) -> str:
    """Format options as the manual writes code, such as `ties="checkerboard"` in backticks."""
    if not options:
        return "defaults"
    text = ", ".join(f"`{name}={value!r}`" for name, value in options.items())
    return text.replace("'", '"')
