"""Every option, declared once. A public call takes one of the groups at the end of this file."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from qdep._statistics import grids
from qdep._statistics.column_sets import MIN_ROWS
from qdep._statistics.method import N_RESAMPLES
from qdep._tools import checks, seeds
from qdep._tools.types import (
    Adjust,
    Alternative,
    At,
    Bins,
    Closed,
    Combine,
    Condition,
    Dim,
    GridLike,
    Labels,
    Lags,
    MinPvalue,
    NanPolicy,
    Options,
    Resample,
    Rng,
    ShareNulls,
    Ties,
)


class Option(NamedTuple):
    """``check(name, value)`` returns the value to use. A type that lists its values needs none."""

    default: Any
    description: str
    check: Callable[[str, Any], Any] | None = None


_COUNT = partial(checks.integer, least=0)
_POSITIVE = checks.optional(partial(checks.integer, least=1))


# fmt: off
class Spelt(TypedDict):
    """What signatures spell out: it can be given by position, or belongs to one verb."""

    columns: Annotated[Labels, Option(None,
        "By default every column that can be ranked; the others are left out with a warning.")]
    against: Annotated[Labels, Option(None,
        "Test only the pairs between `columns`, which then default to all the others, and these.")]
    adjust: Annotated[Adjust, Option("fdr_bh",
        "The correction over the distinct tests that were made.")]
    top: Annotated[int | None, Option(None, "List at most this many pairs.", _POSITIVE)]
    at: Annotated[At, Option(None,
        "Levels at which to evaluate: for all columns, or a mapping by column.")]
    alpha: Annotated[float, Option(0.05,
        "The level of significance. In a matrix it applies to the adjusted p-values. In a diagram "
        "it is the chance that a cell is marked under independence; with `familywise`, any cell.",
        checks.fraction)]
    bins: Annotated[Bins, Option(10,
        "The number of equal bins on each axis, or their edges in [0, 1].")]
    closed: Annotated[Closed, Option("right", "Which edge belongs to a bin.")]
    familywise: Annotated[bool, Option(False,
        "Hold `alpha` over the whole diagram. Otherwise most independent samples show some marks.")]
    methods: Annotated[Iterable[str] | None, Option(None,
        "By default every registered test; those that cannot take the data or the options give "
        "NaN.")]
    combine: Annotated[Combine, Option("max",
        "The maximum finds a few strong pairs, and the sum many weak ones.")]
    dims: Annotated[Sequence[Hashable], Option(("x", "y"),
        "The names of the result's dimensions along its rows and columns.")]
    target: Annotated[Hashable, Option(None,
        "A column to explain. Only its pairs are tested, and it is always their `y`.")]
    lags: Annotated[Lags, Option(10,
        "A number k for the lags −k to k, or 1 to k for one series; or the lags themselves. A lag "
        "pairs each row of the first series with the row that many later in the second, so at a "
        "positive lag the first one leads.")]
    cluster: Annotated[bool, Option(False, "Put columns that depend on each other side by side.")]
    vmax: Annotated[float | None, Option(None,
        "The end of the colour scale. The default is the largest size drawn.",
        checks.optional(checks.positive))]
    ax: Annotated[Any, Option(None, "The matplotlib Axes on which to draw.")]


class SeedOptions(TypedDict, total=False):
    rng: Annotated[Rng, Option(0,
        "An int, SeedSequence or Generator that seeds the nulls and the breaking of ties. None "
        "takes fresh entropy.", lambda name, rng: seeds.seed_of(rng))]


class _Gaps(TypedDict, total=False):
    nan_policy: Annotated[NanPolicy, Option("omit",
        "Drop the rows that miss a value in the columns of a test, or refuse them.")]


class _Threads(TypedDict, total=False):
    workers: Annotated[int | None, Option(None,
        "Threads. The default is every CPU, or the limit of a Dask or joblib worker. It never "
        "changes a result.", _POSITIVE)]
    progress: Annotated[bool | None, Option(None,
        "Show a bar. By default one appears after two seconds, on a terminal or in a notebook.")]


class _Grid(TypedDict, total=False):
    grid: Annotated[GridLike, Option(grids.DEFAULT,
        "A registered grid, or increasing levels in (0, 1).",
        lambda name, grid: grid if isinstance(grid, str) else checks.levels(name, grid))]
    d: Annotated[int | None, Option(None,
        "Levels per axis. The default is the largest 2^s − 1 below n/2, up to 255; and smaller "
        "for three or more columns.", _POSITIVE)]


class _Ties(TypedDict, total=False):
    ties: Annotated[Ties, Option("random",
        "Break ties at random, or spread each observation over its tied ranks, which has more "
        "power and needs a null for each pair.")]


class _Null(TypedDict, total=False):
    alternative: Annotated[Alternative, Option("two-sided",
        '``"greater"`` looks for positive quadrant dependence, and ``"less"`` for negative.')]
    n_resamples: Annotated[int, Option(N_RESAMPLES,
        "Draws of the null. A test with 0 gives its statistic alone.", _COUNT)]


class _Scheme(TypedDict, total=False):
    resample: Annotated[Resample, Option("permute",
        'How rows are moved to draw the null. For series in time use ``"blocks"``, or ``"shift"`` '
        "for circular shifts, which give no p-value below 1/n.")]
    block_size: Annotated[int | None, Option(None,
        "The rows in a block. By default it is chosen from the data, and the result reports it.",
        _POSITIVE)]


class _Conditions(TypedDict, total=False):
    within: Annotated[Condition, Option(None,
        "Compare rows only inside these groups: one or more columns or index levels; in xarray, "
        'variables or coordinates along `dim`, such as ``"time.month"``; with arrays, arrays.')]
    given: Annotated[Condition, Option(None,
        "Control for these variables, which are named as for `within`. P-values are then "
        "approximate, and ties are broken at random first. A nominal one acts as `within`.")]


class _Sweep(TypedDict, total=False):
    ordered_only: Annotated[bool, Option(True,
        "False also sweeps up text and categories that have no order.")]


class _Method(TypedDict, total=False):
    method: Annotated[str, Option("tn",
        'A registered test: ``"omnibus"``, which finds and names dependence of any kind; ``"tn"``; '
        """``"vn"``; or a plugin's.""")]


class _Tuning(TypedDict, total=False):
    options: Annotated[Options, Option(None,
        "A mapping that is handed to a plugin's test. Where a call takes several methods, each "
        "one's options under its name, as in ``{'maxbet': {'depth': 3}}``.", checks.mapping)]
    t: Annotated[float | None, Option(None,
        "T_n averages the values above this quantile of the grid's. The default is 1 − 1/(2√n).",
        checks.optional(checks.fraction))]


class _Floor(TypedDict, total=False):
    min_pvalue: Annotated[MinPvalue, Option(None,
        'Estimate p-values down to this. ``"auto"`` means 0.01 over the number of tests, where '
        "there are over 500. None stops at 1/(n_resamples + 1).", checks.least_pvalue)]


class _Stop(TypedDict, total=False):
    early_stop: Annotated[bool, Option(False,
        "Where few pairs share their draws, as with shifts, categories or checkerboard ties, stop "
        "once the answer is plain. Large p-values are then rough, and still valid. With blocks it "
        "is on unless you pass False.")]


class _Sizes(TypedDict, total=False):
    min_periods: Annotated[int, Option(MIN_ROWS,
        "Pairs with fewer usable rows, or fewer than 4, give NaN.",
        lambda name, rows: max(_COUNT(name, rows), MIN_ROWS))]
    share_nulls: Annotated[ShareNulls, Option("auto",
        'Whether sizes above 200 take their p-values from the nulls of nearby sizes. ``"auto"`` '
        "does so where missing values give more than 8 sizes. Nulls that change erratically with "
        "n, as on coarse grids, are never shared. Unless this is False, pairs with very "
        "few ties take the null of untied ones.")]


class _Dim(TypedDict, total=False):
    dim: Annotated[Dim, Option(None,
        "For xarray: the dimension or dimensions of the observations. Optional where there is "
        "only one.")]


class _Across(_Dim, total=False):
    across: Annotated[Hashable, Option(None,
        "For a DataArray: the dimension along which its variables lie.")]


class _Ranks(_Threads, SeedOptions, _Gaps, _Ties, _Grid): ...
class RankOptions(_Conditions, _Ranks): ...
class ExploreOptions(_Threads, SeedOptions, _Conditions): ...
class PointOptions(SeedOptions, _Gaps): ...
class DiagramOptions(RankOptions, _Scheme, _Null): ...
class CompareOptions(DiagramOptions, _Floor, _Tuning): ...
class OneTestOptions(CompareOptions, _Method): ...
class MutualOptions(_Ranks, _Scheme, _Null, _Floor, _Tuning, _Method): ...
class TestOptions(OneTestOptions, _Stop): ...
class NullOptions(_Threads, SeedOptions, _Floor, _Null, _Grid, _Tuning, _Method): ...
class PowerOptions(_Threads, SeedOptions, _Stop, _Scheme, _Null, _Ties, _Grid, _Tuning): ...
class RankDimOptions(RankOptions, _Dim): ...
class PairsOptions(RankOptions, _Sweep, _Across): ...
class DiagramDimOptions(DiagramOptions, _Dim): ...
class CompareDimOptions(CompareOptions, _Dim): ...
class OneTestDimOptions(OneTestOptions, _Dim): ...
class MutualDimOptions(MutualOptions, _Dim): ...
class SweepOptions(TestOptions, _Sweep): ...
class SweepDimOptions(SweepOptions, _Dim): ...
class SweepAcrossOptions(SweepOptions, _Across): ...
class MatrixOptions(SweepOptions, _Sizes): ...
class MatrixDimOptions(MatrixOptions, _Dim): ...
class AllOptions(SweepAcrossOptions, _Sizes): ...


class MapOptions(DiagramDimOptions, _Stop, _Tuning, _Method, _Sizes, total=False):
    min_pvalue: Annotated[MinPvalue | Literal["if-adjusted"], Option("if-adjusted",
        'As for a DataFrame. The default means ``"auto"`` with `adjust`, and None without.',
        partial(checks.least_pvalue, words=(None, "auto", "if-adjusted")))]


class LagOptions(RankOptions, _Method, _Tuning, _Null, _Stop, total=False):
    resample: Annotated[Resample | Literal["auto"], Option("auto",
        '``"auto"`` moves blocks of rows for two series, and permutes one.')]
    block_size: Annotated[int | None, Option(None,
        "The rows in a block. By default it is chosen from the data.", _POSITIVE)]


class TailOptions(_Threads, SeedOptions, _Gaps, _Ties, total=False):
    n_resamples: Annotated[int, Option(999, "Resamples of the rows.", _COUNT)]
    block_size: Annotated[int | None, Option(None,
        "For series in time: resample blocks of this many rows, and not single ones.", _POSITIVE)]
    confidence_level: Annotated[float, Option(0.95,
        "The chance that an interval holds the true value.", checks.fraction)]


class BandOptions(TailOptions, total=False):
    simultaneous: Annotated[bool, Option(True,
        "Whether that chance is for all the levels at once, or for each by itself.")]


class LagDimOptions(LagOptions, _Dim): ...
class TailDimOptions(TailOptions, _Dim): ...
class BandDimOptions(BandOptions, _Dim): ...


# fmt: on

OF_MATRICES = {"min_pvalue": "auto", "early_stop": True}
"""The defaults of calls that test many pairs, where they differ."""

OF_LAGS = {"n_resamples": 1999, "early_stop": True}
"""Each draw costs a statistic at every lag."""

OF_PICTURES = {"ties": "checkerboard"}
"""Ties that are broken at random would be drawn as structure."""


def implied(given: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults that follow from other options. Blocks have thousands of draws for every pair."""
    blocks = isinstance(scheme := given.get("resample"), str) and scheme == "blocks"
    return {"early_stop": True} if blocks else {}
