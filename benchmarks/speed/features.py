"""What options cost beside the default test: omnibus, strata, covariates, series, intervals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import qdep
from benchmarks import data
from benchmarks.speed.harness import Ratio, best_times, growth_of_memory


def _time_omnibus_and_tn(frame: pd.DataFrame) -> list[float]:
    return best_times(partial(frame.qdep.matrix, method="omnibus"), frame.qdep.matrix, rounds=2)


def omnibus() -> Iterator[Ratio]:
    """Time a matrix of omnibus tests against one of T_n, on noise and on the real tables."""
    omnibus_time, tn_time = _time_omnibus_and_tn(data.noise_table(128, 1000))
    yield Ratio("128 × 1,000: `omnibus` / `tn`", omnibus_time, tn_time, at_most=3)

    times = [_time_omnibus_and_tn(data.numeric_table(name)) for name in data.TIMED_TABLES]
    omnibus_times, tn_times = np.transpose(times)
    yield Ratio("The six tables: `omnibus` / `tn`", omnibus_times.sum(), tn_times.sum(), at_most=3)

    worst = np.argmax(omnibus_times / tn_times)
    label = f"The worst of them, {data.TIMED_TABLES[worst]}"
    yield Ratio(label, omnibus_times[worst], tn_times[worst])


def _matrix_with_strata_and_covariate(rows: int) -> partial[object]:
    """Prepare a matrix in strata of 10 rows, with the first of five columns as the covariate."""
    frame = data.noise_table(rows, 5)
    return partial(frame.qdep.matrix, within=np.arange(rows) // 10, given=0, n_resamples=99)


def strata_and_covariates() -> Iterator[Ratio]:
    """Time ``within=`` and ``given=`` against the default matrix, and measure their memory."""
    for rows, columns in ((128, 500), (2000, 200)):
        matrix = data.noise_table(rows, columns).qdep.matrix
        row_numbers = np.arange(rows)
        variants = {
            "4 groups": partial(matrix, within=row_numbers % 4),
            "groups of 10": partial(matrix, within=row_numbers // 10),
            "a covariate": partial(matrix, given=np.sin(row_numbers)),
        }
        plain_time, *variant_times = best_times(matrix, *variants.values(), rounds=2)
        for variant, variant_time in zip(variants, variant_times, strict=True):
            label = f"{rows:,} × {columns}: a matrix with {variant} / the plain one"
            yield Ratio(label, variant_time, plain_time, at_most=3)

    large = _matrix_with_strata_and_covariate(200_000)
    small = _matrix_with_strata_and_covariate(20_000)
    small()  # Compile first, since that takes memory too.
    yield growth_of_memory("Ten times the rows, with groups and a covariate", large, small)


def shifts() -> Iterator[Ratio]:
    """Time a map whose null is drawn by shifts against one drawn by permutations."""
    field, index = data.field_and_index(steps=480, map_shape=(90, 180), phi=0.6)
    permutations = partial(field.qdep.test, index, dim="time")
    all_shifts = partial(permutations, resample="shift")
    stopped_shifts = partial(all_shifts, early_stop=True)
    title = "A 90 × 180 map of 480 steps"

    stopped_time, plain_time = best_times(stopped_shifts, permutations, rounds=3)
    label = f"{title}: shifts with `early_stop=True` / permutations"
    yield Ratio(label, stopped_time, plain_time, at_most=20)

    (all_shifts_time,) = best_times(all_shifts, rounds=1)
    yield Ratio(f"{title}: all 479 shifts / permutations", all_shifts_time, plain_time)


def blocks_and_intervals() -> Iterator[Ratio]:
    """Time a map tested with blocks, a confidence band and `tails`, against the default test."""
    field, index = data.field_and_index(steps=480, map_shape=(90, 180), phi=0)
    permutations = partial(field.qdep.test, index, dim="time")
    blocks = partial(permutations, resample="blocks")
    blocks_time, plain_time = best_times(blocks, permutations, rounds=2)
    label = "A 90 × 180 map of noise: blocks / permutations"
    yield Ratio(label, blocks_time, plain_time, at_most=30)

    x, y = data.noise_table(10_000, 2).to_numpy().T
    for verb in (qdep.confidence_band, qdep.tails):
        verb_time, test_time = best_times(partial(verb, x, y), partial(qdep.test, x, y), rounds=3)
        yield Ratio(f"n = 10,000: `{verb.__name__}` / `test`", verb_time, test_time, at_most=1)
