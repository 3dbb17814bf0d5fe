"""The cost of a draw from the null."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import qdep
from harness import Ratio, race


def _numpy_draws(n: int, d: int, draws: int) -> None:
    """The best plain NumPy: one matrix product and one partition per draw."""
    rng, levels = np.random.default_rng(0), np.arange(1, d + 1) / (d + 1)
    weights = np.clip(n * levels - np.arange(n)[:, None], 0, 1)
    table = (weights - levels) / np.sqrt(levels * (1 - levels)) / n**0.25
    first = math.ceil((1 - 0.5 / n**0.5) * d * d) - 1
    for _ in range(draws):
        np.partition(np.abs(table.T @ table[rng.permutation(n)]).ravel(), first)[first:].mean()


def _null(n: int, draws: int, workers: int = 1, **options: object) -> partial[object]:
    return partial(qdep.null_distribution, n, n_resamples=draws, workers=workers, **options)


def draws() -> Iterator[Ratio]:
    for n, d, count in ((100, 31, 800), (128, 63, 400), (1000, 255, 20)):
        with threadpool_limits(1):
            plain, own = race(
                partial(_numpy_draws, n, d, count), _null(n, 40 * count, d=d), rounds=15
            )
        yield Ratio(
            f"Null draw at n = {n:,}, d = {d}: NumPy / qdep",
            plain / count,
            own / (40 * count),
            least=30,
        )


def middling_draws() -> Iterator[Ratio]:
    for n, count in ((3000, 5000), (50_000, 1000)):
        own, shuffle = race(_null(n, count), partial(np.random.default_rng(0).permutation, n))
        yield Ratio(f"Null draw at n = {n:,} / `rng.permutation(n)`", own / count, shuffle)


def threads() -> Iterator[Ratio]:
    for n, count in ((128, 200_000), (1000, 15_000)):
        yield Ratio(
            f"Null at n = {n:,}: one thread / two",
            *race(_null(n, count), _null(n, count, 2)),
            least=1.7,
        )


def large_draws() -> Iterator[Ratio]:
    shuffle = partial(np.random.default_rng(0).permutation, 10**6)
    small, large, peer = race(_null(10**6, 100), _null(10**7, 100), shuffle)
    yield Ratio("Null draw: n = 10⁷ / n = 10⁶", large / 100, small / 100, most=2)
    yield Ratio("`rng.permutation(10⁶)` / null draw at n = 10⁷", peer, large / 100, least=1)


def rivals() -> Iterator[Ratio]:
    import dcor
    from hyppo.independence import HHG

    x, y = np.arange(128.0), np.random.default_rng(0).permutation(128).astype(float)
    peer, own = race(
        lambda: HHG().statistic(x[:, None], y[:, None]), _null(128, 1000, method="hhg")
    )
    yield Ratio("HHG at n = 128: hyppo's statistic / a draw of `hhg`", peer, own / 1000, least=200)
    with threadpool_limits(1):
        times = race(
            lambda: dcor.independence.distance_covariance_test(x, y, num_resamples=9999),
            lambda: qdep.test(x, y, method="dcov", workers=1),
        )
    yield Ratio("dCov test at n = 128, 9,999 draws: dcor / `dcov`", *times, least=20)
