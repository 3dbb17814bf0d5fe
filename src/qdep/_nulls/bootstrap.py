"""Resamples of a pair's rows, and the intervals that they give for the chances in the tails."""

import numpy as np

from qdep._kernels.draws.resamples import resample_tables
from qdep._nulls.moving.schemes import Scheme
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

CORNERS = ("low-low", "high-high", "low-high", "high-low")

_UNSEEN = 0.7
"""A corner may hold no row, and no resample then shows its error. This many rows are added to
it."""

_WORK = 2**19


def _weights(sizes: Floats, cuts: Floats) -> Floats:
    high = np.cumsum(sizes, axis=1)[..., None]
    return np.clip((cuts - high) / np.maximum(sizes, 1)[..., None] + 1, 0, 1)


class Resamples:
    """C̄_n of each resample, at increasing levels. `codes` are the pair's, with the rows in time."""

    def __init__(self, codes: Ints, levels: list[Floats], scheme: Scheme, runner: Runner) -> None:
        self.n, self._size = (n := codes.shape[1]), scheme.block_size or 1
        if 2 * self._size > n:
            raise ValueError(
                f"block_size={self._size:,} leaves fewer than two blocks in {n:,} rows. Use a "
                "smaller one."
            )
        x, y = (
            (
                np.argsort(own, kind="stable"),
                np.append(0, np.cumsum(np.unique(own, return_counts=True)[1])),
                np.append(n * at, np.inf),
            )
            for own, at in zip(codes, levels, strict=True)
        )
        self.blocks = x[1], y[1]
        """For each variable, the ranks at which its tie blocks start, and n."""
        shape, seed = (
            [2 * own.size + 1 for own in levels],
            seeds.derive(scheme.seed, "bootstrap", n),
        )

        def work(part: slice) -> Floats:
            tables = np.empty((part.stop - part.start, *shape))
            resample_tables(
                seed,
                np.arange(part.start, part.stop),
                self._size,
                x,
                y,
                np.empty((3, n), np.int32),
                tables,
            )
            across, up = (
                _weights(tables.sum(axis=2), n * levels[0]),
                _weights(tables.sum(axis=1), n * levels[1]),
            )
            return across.swapaxes(1, 2) @ tables @ up / n

        batch = max(_WORK // (n + shape[0] * shape[1]), 1)
        self.copulas = np.concatenate(runner.map(work, scheme.n_resamples, batch, "resampling"))

    def widening(self, confidence: float) -> float:
        """Student's quantile over the normal one, for a variance that rests on few blocks."""
        from scipy.special import ndtri, stdtrit

        blocks, chance = self.n / self._size, (1 + confidence) / 2
        return float(stdtrit(blocks - 1, chance) / ndtri(chance) * np.sqrt(blocks / (blocks - 1)))


def _corner_chances(copulas: Floats, tails: Floats, levels: Floats) -> Floats:
    """Shaped (..., tails, corners), from copulas at `levels` that hold each tail's two ends."""
    low, high = np.searchsorted(levels, tails), np.searchsorted(levels, 1 - tails)
    shares = [
        copulas[..., low, low],
        copulas[..., high, high] - 1 + 2 * tails,
        tails - copulas[..., low, high],
        tails - copulas[..., high, low],
    ]
    return np.clip(np.stack(shares, axis=-1) / tails[:, None], 0, 1)


def under_a_normal_law(tails: Floats, spearman: float) -> Floats:
    from scipy.special import ndtri, owens_t

    correlation = np.clip(2 * np.sin(np.pi * spearman / 6), -1 + 1e-15, 1 - 1e-15) * np.array(
        [1, 1, -1, -1]
    )
    lost = 2 * owens_t(ndtri(tails)[:, None], np.sqrt((1 - correlation) / (1 + correlation)))
    return np.clip(1 - lost / tails[:, None], 0, 1)


def tail_chances(
    copula: Floats, tails: Floats, levels: Floats, resamples: Resamples, confidence: float
) -> Fields:
    """Clopper and Pearson's interval, on as many rows as the resamples' variance is worth."""
    from scipy.special import betaincinv, ndtri

    chances, drawn = (_corner_chances(own, tails, levels) for own in (copula, resamples.copulas))
    rows, wider = resamples.n * tails[:, None], resamples.widening(confidence) ** 2
    unseen, centred = (_UNSEEN / rows) ** 2, (chances * rows + 0.5) / (rows + 1)
    worth = centred * (1 - centred) / (wider * (drawn.var(axis=0) + unseen))
    hits, misses, beyond = chances * worth, (1 - chances) * worth, (1 - confidence) / 2
    asymmetry, spread = chances[:, 0] - chances[:, 1], (drawn[..., 0] - drawn[..., 1]).var(axis=0)
    reach = -ndtri(beyond) * np.sqrt(wider * (spread + 2 * unseen[:, 0]))
    return {
        "probability": chances,
        "lower": np.where(hits > 1e-9, betaincinv(np.maximum(hits, 1e-9), misses + 1, beyond), 0),
        "upper": np.where(
            misses > 1e-9, betaincinv(hits + 1, np.maximum(misses, 1e-9), 1 - beyond), 1
        ),
        "asymmetry": asymmetry,
        "asymmetry_lower": np.maximum(asymmetry - reach, -1),
        "asymmetry_upper": np.minimum(asymmetry + reach, 1),
    }
