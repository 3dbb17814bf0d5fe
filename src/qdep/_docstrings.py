"""The description of each option, written once and added to the docstrings that need it."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = """
columns : label or list of labels, optional
    By default every column that can be ranked; the others are left out with a warning.
against : label or list of labels, optional
    Test only the pairs between `columns`, which then default to all the others, and these.
adjust : {"fdr_bh", "fdr_by", "holm", "bonferroni", None}
    The correction over the distinct tests that were made.
min_periods : int
    Pairs with fewer usable rows, or fewer than 4, give NaN.
share_nulls : {"auto", True, False}
    Whether sizes above 200 take their p-values from the nulls of nearby sizes. ``"auto"`` does so
    where missing values give more than 8 sizes. Nulls that change erratically with n, as on coarse
    grids, are never shared.
at : array_like or mapping, optional
    Levels at which to evaluate, for all columns, or by column.
alpha : float
    The chance that a cell is marked under independence; with `familywise`, that any is.
bins : int or array_like
    The number of equal bins on each axis, or their edges in [0, 1].
closed : {"right", "left"}
    Which edge belongs to a bin.
familywise : bool
    Hold `alpha` over the whole diagram. Otherwise most independent samples show some marks.
methods : list of str, optional
    By default every registered test; those that cannot take the data or the options give NaN.
combine : {"max", "sum"}
    The maximum finds a few strong pairs, and the sum many weak ones.
dim : hashable or list of hashables, optional
    For xarray: the dimension or dimensions of the observations. Optional where there is only one.
across : hashable, optional
    For a DataArray: the dimension along which its variables lie.
dims : pair of str
    The names of the result's dimensions along its rows and columns.
method : str
    A registered test: ``"tn"``, ``"vn"`` or a plugin's.
options : mapping, optional
    Handed to a plugin's test.
grid : str or array_like
    A registered grid, or increasing levels in (0, 1).
d : int, optional
    Levels per axis. The default is the largest 2^s − 1 below n/2, up to 255; and smaller for
    three or more columns.
t : float, optional
    T_n averages the values above this quantile of the grid's. The default is 1 − 1/(2√n).
alternative : {"two-sided", "greater", "less"}
    ``"greater"`` looks for positive quadrant dependence, and ``"less"`` for negative.
ties : {"random", "checkerboard"}
    Break ties at random, or spread each observation over its tied ranks, which has more power
    and needs a null for each pair.
resample : {"permute", "shift"}
    Use ``"shift"``, for circular shifts, where series are autocorrelated.
n_resamples : int
    Draws of the null. A test with 0 gives its statistic alone.
min_pvalue : float or "auto" or None
    Estimate p-values down to this, by multilevel splitting. ``"auto"`` means 0.01 over the number
    of tests, where there are over 500. None stops at 1/(n_resamples + 1).
early_stop : bool
    Where each pair has its own permutations, stop after 100 draws at or above its statistic.
nan_policy : {"omit", "raise"}
    Drop the rows that miss a value in the columns of a test, or refuse them.
rng : int or numpy.random.SeedSequence or numpy.random.Generator or None
    Seeds the nulls and the breaking of ties. None takes fresh entropy.
workers : int, optional
    Threads. The default is every CPU, or one within a Dask task. It never changes a result.
progress : bool, optional
    Show a bar. By default one appears after two seconds, on a terminal or in a notebook.
cluster : bool
    Put columns that depend on each other side by side.
vmax : float, optional
    The end of the colour scale. The default is the largest size drawn.
ax : matplotlib.axes.Axes, optional
    Where to draw.
"""


def _entries(section: str) -> dict[str, str]:
    entries = re.split(r"\n(?=\S)", section.strip())
    return {entry.split(" : ")[0].lstrip("*"): entry for entry in entries if entry}


_SHARED = _entries(_OPTIONS)


def documented(function: _Function) -> _Function:
    """Describe, in signature order, each parameter that the docstring itself does not."""
    if function.__doc__ is None:  # Under python -OO.
        return function
    head, tail = inspect.cleandoc(function.__doc__).split("\nReturns\n", 1)
    summary, _, section = head.partition("\nParameters\n----------\n")
    entries = _SHARED | _entries(section)
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    described = "\n".join(entries[name] for name in names)
    text = f"{summary}\nParameters\n----------\n{described}\n\nReturns\n{tail}\n"
    function.__doc__ = textwrap.indent(text, "    ").lstrip()
    return function
