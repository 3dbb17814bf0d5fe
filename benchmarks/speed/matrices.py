"""The cost of matrices and maps of noise."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.speed.harness import Ratio, best_times, growth_of_memory, run_python

# dcor would take about a minute for each round of all the pairs, so it is timed on this many.
_PAIRS_FOR_DCOR = 20_000

# A process of its own, whose peak of memory is that of the screen alone. Linux only.
_SCREEN_SCRIPT = r"""
import re, time
import numpy as np, pandas as pd, qdep

frame = pd.DataFrame(np.random.default_rng(0).normal(size=(128, 20_000)))
start = time.perf_counter()
frame.qdep.screen()
peak_kib = re.findall(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[0]
print(time.perf_counter() - start, peak_kib)
"""


def _count_pairs(columns: int) -> int:
    return math.comb(columns, 2)


def wide_table() -> Iterator[Ratio]:
    """Time a matrix of many short columns against Kendall's τ, dcor and a single thread."""
    import dcor  # It compiles on import, which the other benchmarks need not wait for.

    frame = data.noise_table(128, 1000)
    columns = frame.to_numpy().T
    x_numbers, y_numbers = np.triu_indices(len(columns), 1)
    x = columns[x_numbers[:_PAIRS_FOR_DCOR]]
    y = columns[y_numbers[:_PAIRS_FOR_DCOR]]

    matrix_time, one_thread_time, kendall_time, dcor_time = best_times(
        frame.qdep.matrix,
        partial(frame.qdep.matrix, workers=1),
        partial(frame.corr, "kendall"),
        partial(dcor.rowwise, dcor.distance_correlation, x, y),
    )
    scaled_dcor_time = dcor_time * _count_pairs(len(columns)) / _PAIRS_FOR_DCOR

    label = '128 × 1,000: `df.corr("kendall")` / `matrix()`'
    yield Ratio(label, kendall_time, matrix_time, at_least=8)
    label = f"128 × 1,000: `dcor.rowwise`, scaled from {_PAIRS_FOR_DCOR:,} pairs / `matrix()`"
    yield Ratio(label, scaled_dcor_time, matrix_time, at_least=25)
    yield Ratio("128 × 1,000: one thread / two", one_thread_time, matrix_time, at_least=1.7)


def tall_table() -> Iterator[Ratio]:
    """Time a matrix of longer columns against Kendall's τ."""
    frame = data.noise_table(1000, 300)
    kendall = partial(frame.corr, "kendall")
    kendall_time, matrix_time = best_times(kendall, frame.qdep.matrix, rounds=2)
    label = '1,000 × 300: `df.corr("kendall")` / `matrix()`'
    yield Ratio(label, kendall_time, matrix_time, at_least=1)


def missing_values() -> Iterator[Ratio]:
    """Time a matrix whose scattered gaps give its pairs many sizes against a complete one."""
    complete = data.noise_table(2000, 100)
    gappy = pd.DataFrame(data.with_gaps(complete.to_numpy(), 0.05, np.random.default_rng(1)))
    gappy_time, complete_time = best_times(gappy.qdep.matrix, complete.qdep.matrix, rounds=3)
    yield Ratio("2,000 × 100: 5% missing / complete", gappy_time, complete_time, at_most=4)


def map_against_matrix() -> Iterator[Ratio]:
    """Time a cell of a map against a pair of a matrix."""
    steps = 365
    map_shape = (100, 100)
    fields = data.noise_fields(steps, map_shape)
    test_map = partial(fields.qdep.test, "rain", "sst", dim="time")

    # The matrix has about as many pairs as the map has cells. Without min_pvalue, it too takes its
    # p-values from plain draws alone.
    columns = 142
    matrix = partial(data.noise_table(steps, columns).qdep.matrix, min_pvalue=None)

    map_time, matrix_time = best_times(test_map, matrix)
    time_per_cell = map_time / math.prod(map_shape)
    time_per_pair = matrix_time / _count_pairs(columns)
    label = "365 steps: a cell of a 100 × 100 map / a pair of a matrix"
    yield Ratio(label, time_per_cell, time_per_pair, at_most=3)


def more_pairs() -> Iterator[Ratio]:
    """Measure how the time and the memory of a matrix grow with ten times the pairs."""
    large = data.noise_table(128, 1581).qdep.matrix
    small = data.noise_table(128, 500).qdep.matrix
    large_time, small_time = best_times(large, small, rounds=3)
    yield Ratio("Ten times the pairs, from 124,750: time", large_time, small_time, at_most=13)
    yield growth_of_memory("Ten times the pairs", large, small)


def screen() -> Iterator[Ratio]:
    """Time a screen of 200 million pairs against Kendall's τ, by the pair, and take its memory."""
    data.noise_table(128, 100).qdep.screen()  # Compiling is not timed.
    screen_time, peak_kib = (float(word) for word in run_python(_SCREEN_SCRIPT).split())
    (kendall_time,) = best_times(partial(data.noise_table(128, 1000).corr, "kendall"), rounds=2)

    kendall_per_pair = kendall_time / _count_pairs(1000)
    screen_per_pair = screen_time / _count_pairs(20_000)
    label = "128 × 20,000, a pair: Kendall / `screen()`"
    yield Ratio(label, kendall_per_pair, screen_per_pair, at_least=10)
    yield Ratio("The peak of that process / 1 GiB", 1024 * peak_kib, 2**30, at_most=1, unit="bytes")
