"""Helpers that several test files share."""

import contextlib
import math
import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
from scipy import special, stats

import qdep

SIGMAS = 3.5
"""The width of every Monte Carlo tolerance."""

ALPHAS = (0.05, 0.25, 0.5)
"""The levels of `assert_valid`. A few hundred runs show too few rejections only at large ones."""

_CHANCE_PER_SIDE = stats.norm.sf(SIGMAS)
"""How often valid p-values cross one limit of `assert_valid`."""


def margin(rate, *runs):
    """Return the tolerance of a share that rests on each of these numbers of independent runs."""
    return SIGMAS * math.sqrt(rate * (1 - rate) * sum(1 / count for count in runs))


def assert_all(condition):
    """Check that a condition has entries, and that it holds in each.

    State what must hold, as in `a <= b`, since a comparison with NaN is false.
    """
    condition = np.ma.filled(np.ma.asarray(condition), fill_value=False)
    assert condition.dtype == bool
    assert condition.size > 0, "The condition is empty."
    assert condition.all(), f"It fails in {np.sum(~condition)} of {condition.size} entries."


def rejection_rate(pvalues, alpha=0.05):
    """Return the share of the p-values that are at most alpha. Fail if any is missing."""
    pvalues = np.asarray(pvalues)
    assert_all((pvalues > 0) & (pvalues <= 1))
    return np.mean(pvalues <= alpha)


def assert_level(pvalues, draws=9999, alpha=0.05):
    """Check the rate of rejection at one level. `draws` is the size of a null that all share."""
    rate = rejection_rate(pvalues, alpha)
    allowed = margin(alpha, np.size(pvalues), draws)
    assert allowed < alpha, "With so few runs or draws, a test that never rejects would pass."
    assert abs(rate - alpha) <= allowed


def assert_valid(pvalues, draws=None, *, least=0.05, most=0.05, reason=None):
    """Check that p-values are neither too small nor too large, at each of `ALPHAS`.

    Parameters
    ----------
    pvalues : array_like
        The first axis numbers the independent runs. The tests of one run may be dependent.
    draws : int, optional
        The size of a null that all the p-values share.
    least, most : float
        The range of the true level at 0.05, for a test that is conservative or approximate by
        design. At the other levels, the odds of a rejection may be off by the same factor.
    reason : str
        Why the test is not exact. It must come with `least` or `most`.
    """
    assert reason or least == most == 0.05, "Say why the test is not exact."
    runs = len(pvalues)
    for alpha in ALPHAS:
        rate = rejection_rate(pvalues, alpha)
        fewest = _rejections(runs, _true_level(alpha, least), draws).ppf(_CHANCE_PER_SIDE)
        greatest = _rejections(runs, _true_level(alpha, most), draws).isf(_CHANCE_PER_SIDE)
        assert fewest / runs <= rate <= greatest / runs, (
            f"At {alpha}, {rate:.3f} of the tests reject, "
            f"and not {fewest / runs:.3f} to {greatest / runs:.3f}."
        )
    # This is the limit at the largest level.
    assert fewest > 0, "With so few runs or draws, a test that never rejects would pass."


def _true_level(alpha, level_at_five_percent):
    """Return the level at alpha whose odds are off by the same factor as those at 0.05."""
    shift = special.logit(level_at_five_percent) - special.logit(0.05)
    return special.expit(special.logit(alpha) + shift)


def _rejections(runs, level, draws):
    """Return the exact law of the number of runs that reject."""
    if draws is None:
        return stats.binom(runs, level)
    # The critical value is an order statistic of the shared draws, so its tail has a beta law.
    return stats.betabinom(runs, level * (draws + 1), (1 - level) * (draws + 1))


def noise(rows, columns, seed=0):
    values = np.random.default_rng(seed).normal(size=(rows, columns))
    return pd.DataFrame(values, columns=[f"v{k}" for k in range(columns)])


def messy(rows, columns, seed=0):
    """Noise with one dependent pair, two tied columns and some missing values."""
    frame = noise(rows, columns, seed)
    frame["v1"] += frame["v0"] ** 2
    frame[["v2", "v3"]] = frame[["v2", "v3"]].round()
    gaps = np.random.default_rng(seed + 1).random(frame.shape) < 0.05
    gaps[:, 0] = False
    return frame.mask(gaps)


def cells(x, y, z=None):
    """Independent samples as the cells of a map."""
    import xarray as xr

    given = {"x": x, "y": y} | ({} if z is None else {"z": z})
    return xr.Dataset({name: (("run", "row"), values) for name, values in given.items()})


def autoregressive(rng, runs, n, phi=0.8):
    from scipy.signal import lfilter

    return lfilter([1], [1, -phi], rng.normal(size=(runs, n + 100)))[:, 100:]


@contextlib.contextmanager
def registered(*records):
    class Temporary:
        @qdep.hookimpl
        def qdep_tests(self):
            return [record for record in records if not isinstance(record, qdep.Grid)]

        @qdep.hookimpl
        def qdep_grids(self):
            return [record for record in records if isinstance(record, qdep.Grid)]

    plugin = Temporary()
    qdep.plugins.register(plugin)
    try:
        yield
    finally:
        qdep.plugins.unregister(plugin)


def run_python(code, **environment):
    """Run code in a new process, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def rated(values, levels=5):
    """Turn normal values into ratings."""
    return np.digitize(values, np.linspace(-1.2, 1.2, levels - 1)).astype(float)
