"""The cost of a draw from the null."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import qdep
from benchmarks import data
from benchmarks.speed.harness import Ratio, Work, best_times

# qdep is given this many times NumPy's draws, so that their turns take about as long.
_QDEP_DRAWS_PER_NUMPY_DRAW = 40


def _draw_with_numpy(n: int, d: int, draws: int) -> None:
    """Draw T_n in NumPy alone, with one matrix product and one partition for each draw."""
    rng = np.random.default_rng(0)
    levels = np.arange(1, d + 1) / (d + 1)
    # For each rank and level: the share of the rank that lies below the level, standardised.
    # Each factor of the product carries n^(−1/4), so that the product is √n·q̄_n.
    shares_below = np.clip(n * levels - np.arange(n)[:, None], 0, 1)
    scores = (shares_below - levels) / np.sqrt(levels * (1 - levels)) / n**0.25
    t = 1 - 0.5 / n**0.5  # qdep's default trimming level.
    top_start = math.ceil(t * d * d) - 1
    for _ in range(draws):
        magnitudes = np.abs(scores.T @ scores[rng.permutation(n)]).ravel()
        np.partition(magnitudes, top_start)[top_start:].mean()


def _prepare_null(n: int, draws: int, workers: int = 1, **options: object) -> Work:
    """Return the work of drawing a null, by default on one thread."""
    return partial(qdep.null_distribution, n, n_resamples=draws, workers=workers, **options)


def _prepare_shuffle(n: int) -> Work:
    """Return the work of one shuffle in NumPy, which a naive permutation test pays per draw."""
    return partial(np.random.default_rng(0).permutation, n)


def draws_against_numpy() -> Iterator[Ratio]:
    """Time a draw at small n against the same draw in NumPy, both on one thread."""
    for n, d, numpy_draws in ((100, 31, 800), (128, 63, 400), (1000, 255, 20)):
        qdep_draws = _QDEP_DRAWS_PER_NUMPY_DRAW * numpy_draws
        with_numpy = partial(_draw_with_numpy, n, d, numpy_draws)
        with_qdep = _prepare_null(n, qdep_draws, d=d)
        with threadpool_limits(1):
            numpy_time, qdep_time = best_times(with_numpy, with_qdep, rounds=15)
        label = f"Null draw at n = {n:,}, d = {d}: NumPy / qdep"
        yield Ratio(label, numpy_time / numpy_draws, qdep_time / qdep_draws, at_least=30)


def middling_draws() -> Iterator[Ratio]:
    """Time a draw at some thousands of rows against a mere shuffle of them."""
    for n, draws in ((3000, 5000), (50_000, 1000)):
        null_time, shuffle_time = best_times(_prepare_null(n, draws), _prepare_shuffle(n))
        label = f"Null draw at n = {n:,} / `rng.permutation(n)`"
        yield Ratio(label, null_time / draws, shuffle_time)


def large_draws() -> Iterator[Ratio]:
    """Time a draw at ten million rows against a draw, and a shuffle, at one million."""
    draws = 100
    small_time, large_time, shuffle_time = best_times(
        _prepare_null(10**6, draws), _prepare_null(10**7, draws), _prepare_shuffle(10**6)
    )
    small_draw = small_time / draws
    large_draw = large_time / draws
    yield Ratio("Null draw: n = 10⁷ / n = 10⁶", large_draw, small_draw, at_most=2)
    label = "`rng.permutation(10⁶)` / null draw at n = 10⁷"
    yield Ratio(label, shuffle_time, large_draw, at_least=1)


def threads() -> Iterator[Ratio]:
    """Time a null on one thread against the same on two."""
    for n, draws in ((128, 200_000), (1000, 15_000)):
        one_thread_time, two_threads_time = best_times(
            _prepare_null(n, draws, workers=1), _prepare_null(n, draws, workers=2)
        )
        label = f"Null at n = {n:,}: one thread / two"
        yield Ratio(label, one_thread_time, two_threads_time, at_least=1.7)


def rival_tests() -> Iterator[Ratio]:
    """Time two tests of the plugin qdep-competitors against other packages' versions of them."""
    # These are slow to import, which the other benchmarks need not wait for.
    import dcor
    from hyppo.independence import HHG

    n = 128
    x, y = data.random_ranks(n)

    draws = 1000
    hyppo_time, null_time = best_times(
        lambda: HHG().statistic(x[:, None], y[:, None]), _prepare_null(n, draws, method="hhg")
    )
    label = "HHG at n = 128: hyppo's statistic / a draw of `hhg`"
    yield Ratio(label, hyppo_time, null_time / draws, at_least=200)

    with threadpool_limits(1):
        dcor_time, qdep_time = best_times(
            partial(dcor.independence.distance_covariance_test, x, y, num_resamples=9999),
            partial(qdep.test, x, y, method="dcov", workers=1),
        )
    label = "dCov test at n = 128, 9,999 draws: dcor / `dcov`"
    yield Ratio(label, dcor_time, qdep_time, at_least=20)
