"""The cost of matrices and maps."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from harness import Ratio, growth_of_memory, noise, race


def wide() -> Iterator[Ratio]:
    import dcor

    frame, sampled = noise(128, 1000), 20_000
    first, second = (frame.to_numpy().T[side[:sampled]] for side in np.triu_indices(1000, 1))
    own, one_thread, kendall, rowwise = race(
        frame.qdep.matrix,
        partial(frame.qdep.matrix, workers=1),
        partial(frame.corr, "kendall"),
        partial(dcor.rowwise, dcor.distance_correlation, first, second),
    )
    yield Ratio('128 × 1,000: `df.corr("kendall")` / `matrix()`', kendall, own, least=8)
    scaled = rowwise * 499_500 / sampled
    yield Ratio(
        "128 × 1,000: `dcor.rowwise`, scaled from 20,000 pairs / `matrix()`", scaled, own, least=25
    )
    yield Ratio("128 × 1,000: one thread / two", one_thread, own, least=1.7)


def tall() -> Iterator[Ratio]:
    frame = noise(1000, 300)
    times = race(partial(frame.corr, "kendall"), frame.qdep.matrix, rounds=2)
    yield Ratio('1,000 × 300: `df.corr("kendall")` / `matrix()`', *times, least=1)


def missing() -> Iterator[Ratio]:
    frame = noise(2000, 100)
    gappy = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.05)
    yield Ratio(
        "2,000 × 100: 5% missing / complete",
        *race(gappy.qdep.matrix, frame.qdep.matrix, rounds=3),
        most=4,
    )


def maps() -> Iterator[Ratio]:
    rain, sst = np.random.default_rng(0).normal(size=(2, 365, 100, 100))
    data = xr.Dataset(
        {"rain": (("time", "lat", "lon"), rain), "sst": (("time", "lat", "lon"), sst)}
    )
    # As many pairs as cells, and the same plain null.
    matrix = partial(noise(365, 142).qdep.matrix, min_pvalue=None)
    cells, pairs = race(partial(data.qdep.test, "rain", "sst", dim="time"), matrix)
    yield Ratio(
        "365 steps: a cell of a 100 × 100 map / a pair of a matrix",
        cells / 10_000,
        pairs / 10_011,
        most=3,
    )


def more_pairs() -> Iterator[Ratio]:
    many, few = noise(128, 1581).qdep.matrix, noise(128, 500).qdep.matrix
    yield Ratio("Ten times the pairs, from 124,750: time", *race(many, few, rounds=3), most=13)
    yield growth_of_memory("Ten times the pairs", many, few)
