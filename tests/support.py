"""Helpers that several test files share."""

import contextlib
import math
import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd

import qdep

SIGMAS = 3.5
"""The width of every Monte Carlo tolerance."""


def margin(rate, *runs):
    """The tolerance of a share estimated through each of these numbers of independent runs."""
    return SIGMAS * math.sqrt(rate * (1 - rate) * sum(1 / count for count in runs))


def assert_level(pvalues, draws=9999, alpha=0.05):
    """`draws` is the size of a null that all the p-values share."""
    pvalues = np.asarray(pvalues).ravel()
    assert not np.isnan(pvalues).any()
    assert abs(np.mean(pvalues <= alpha) - alpha) <= margin(alpha, pvalues.size, draws)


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


def assert_valid(pvalues, draws=np.inf, alpha=0.05, most=None):
    """The level is at most `most`, by default `alpha`, and not so low as to be useless."""
    rate = np.mean(np.asarray(pvalues) <= alpha)
    assert not np.isnan(pvalues).any()
    slack = margin(alpha, np.size(pvalues), draws)
    assert alpha / 3 - slack <= rate <= (most or alpha) + slack


def rated(values, levels=5):
    """Normal values as ratings."""
    return np.digitize(values, np.linspace(-1.2, 1.2, levels - 1)).astype(float)
