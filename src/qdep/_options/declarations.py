"""The type, default, check and description of every option.

An option is a key of a TypedDict, annotated with its type and an `Option`. Options that always come
together share a TypedDict, and `by_call` combines these into the options of each call.
"""

from collections.abc import Hashable, Iterable, Sequence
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
    Floats,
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
    """What is declared of an option besides its type.

    Attributes
    ----------
    default
        The option's value, unless the user passes one or the call has a default of its own.
    description
        Its entry in the docstring of every call that takes it.
    check
        ``check(name, value)`` refuses a bad value, and returns the value to use. A type that lists
        its values, as a Literal or bool does, is checked against those and needs none.
    shown_as
        The name that ``help()`` gives its type. Only built-in types can do without it, since Python
        expands an alias and forgets its name.
    """

    default: Any
    description: str
    check: checks.Check | None = None
    shown_as: str | None = None


def _check_count(name: str, value: Any) -> int:
    return checks.integer(name, value, least=0)


def _check_positive_or_none(name: str, value: Any) -> int | None:
    """Accept a positive integer, or None."""
    if value is None:
        return None
    return checks.integer(name, value, least=1)


def _check_rng(name: str, rng: Rng) -> int:
    """Reduce any source of randomness to one integer seed."""
    return seeds.seed_of(rng)


def _check_grid(name: str, grid: GridLike) -> str | Floats:
    """Check an array of levels. A grid's name is looked up later, by `Settings.of`."""
    if isinstance(grid, str):
        return grid
    return checks.levels(name, grid)


def _check_min_periods(name: str, rows: Any) -> int:
    """Accept any count, but return at least the fewest rows that a test needs."""
    return max(_check_count(name, rows), MIN_ROWS)


def _check_min_pvalue_of_map(name: str, value: Any) -> float | str | None:
    return checks.min_pvalue(name, value, words=(None, "auto", "if-adjusted"))


def _block_size(description: str) -> Option:
    """Declare `block_size`, which tests, lags and intervals each describe in their own way."""
    return Option(default=None, description=description, check=_check_positive_or_none)


class NamedParameters(TypedDict):
    """The parameters that a call names in its own signature, rather than taking as ``**options``.

    Each can be passed by position, or belongs to one verb. None of them reaches `Settings`.
    """

    columns: Annotated[
        Labels,
        Option(
            default=None,
            description=(
                "By default every column that can be ranked; the others are left out with a "
                "warning."
            ),
            shown_as="Labels",
        ),
    ]
    against: Annotated[
        Labels,
        Option(
            default=None,
            description=(
                "Take only the pairs of one of these with one of `columns`, "
                "which then default to all the others."
            ),
            shown_as="Labels",
        ),
    ]
    adjust: Annotated[
        Adjust,
        Option(
            default="fdr_bh",
            description="The correction for multiple testing, over the distinct tests made.",
            shown_as="Adjust",
        ),
    ]
    top: Annotated[
        int | None,
        Option(
            default=None, description="List at most this many pairs.", check=_check_positive_or_none
        ),
    ]
    at: Annotated[
        At,
        Option(
            default=None,
            description=(
                "Quantile levels at which to evaluate, such as 0.5 for the median: "
                "for all columns, or a mapping by column."
            ),
            shown_as="At",
        ),
    ]
    alpha: Annotated[
        float,
        Option(
            default=0.05,
            description=(
                "The level of significance. It applies to adjusted p-values, where there are any. "
                "In a diagram it is the chance that a given diagram cell is marked under "
                "independence; with `familywise`, that any is."
            ),
            check=checks.fraction,
        ),
    ]
    bins: Annotated[
        Bins,
        Option(
            default=10,
            description="The number of equal bins on each axis, or their edges as quantile levels.",
            shown_as="Bins",
        ),
    ]
    closed: Annotated[
        Closed,
        Option(default="right", description="Which edge belongs to a bin.", shown_as="Closed"),
    ]
    familywise: Annotated[
        bool,
        Option(
            default=False,
            description=(
                "Hold `alpha` over the whole diagram. "
                "Otherwise most independent samples show some marks."
            ),
        ),
    ]
    methods: Annotated[
        Iterable[str] | None,
        Option(
            default=None,
            description=(
                "By default every registered test; "
                "those that cannot take the data or the options give NaN."
            ),
            shown_as="Iterable[str] | None",
        ),
    ]
    combine: Annotated[
        Combine,
        Option(
            default="max",
            description=(
                "How the pairs' statistics are combined. "
                "The maximum finds a few strong pairs, and the sum many weak ones."
            ),
            shown_as="Combine",
        ),
    ]
    dims: Annotated[
        Sequence[Hashable],
        Option(
            default=("x", "y"),
            description="The names of the matrix's two dimensions in the result.",
            shown_as="Sequence[Hashable]",
        ),
    ]
    time: Annotated[
        Hashable,
        Option(
            default="auto",
            description=(
                "The label of what orders the rows in time. By default it is found, and None says "
                "that there is none."
            ),
            shown_as="Hashable",
        ),
    ]
    unit: Annotated[
        Hashable,
        Option(
            default="auto",
            description=(
                "The label of what tells units apart, where several rows belong to one subject or "
                "place. By default it is found, and None says that there is none."
            ),
            shown_as="Hashable",
        ),
    ]
    target: Annotated[
        Hashable,
        Option(
            default=None,
            description=(
                "A column to explain. Only its pairs are tested, and it is always their `y`."
            ),
            shown_as="Hashable",
        ),
    ]
    lags: Annotated[
        Lags,
        Option(
            default=10,
            description=(
                "A number k for the lags −k to k, or 1 to k for one series; or the lags "
                "themselves. A lag pairs each row of the first series with the row that many "
                "later in the second, so at a positive lag the first one leads."
            ),
            shown_as="Lags",
        ),
    ]
    cluster: Annotated[
        bool,
        Option(default=False, description="Put columns that depend on each other side by side."),
    ]
    vmax: Annotated[
        float | None,
        Option(
            default=None,
            description="The end of the colour scale. The default is the largest absolute value.",
            check=checks.optional(checks.positive),
        ),
    ]
    ax: Annotated[Any, Option(default=None, description="The matplotlib Axes on which to draw.")]


# Which rows and columns are read.


class DimOption(TypedDict, total=False):
    dim: Annotated[
        Dim,
        Option(
            default=None,
            description=(
                "For xarray: the dimension or dimensions of the observations. "
                "Optional where there is only one."
            ),
            shown_as="Dim",
        ),
    ]


class AcrossOption(TypedDict, total=False):
    across: Annotated[
        Hashable,
        Option(
            default=None,
            description="For a DataArray: the dimension along which its variables lie.",
            shown_as="Hashable",
        ),
    ]


class NanPolicyOption(TypedDict, total=False):
    nan_policy: Annotated[
        NanPolicy,
        Option(
            default="omit",
            description="Drop the rows that miss a value in the columns of a test, or refuse them.",
            shown_as="NanPolicy",
        ),
    ]


class OrderedOnlyOption(TypedDict, total=False):
    ordered_only: Annotated[
        bool,
        Option(
            default=True,
            description="If False, the default columns include text and unordered categories.",
        ),
    ]


class ConditionOptions(TypedDict, total=False):
    """What is held fixed: strata, and covariates."""

    within: Annotated[
        Condition,
        Option(
            default=None,
            description=(
                "Compare rows only inside these groups: one or more columns or index levels; "
                'in xarray, variables or coordinates along `dim`, such as ``"time.month"``; '
                "with arrays, arrays."
            ),
            shown_as="Condition",
        ),
    ]
    given: Annotated[
        Condition,
        Option(
            default=None,
            description=(
                "Control for these variables, which are named as for `within`. "
                "P-values are then approximate, and ties are broken at random first. "
                "A nominal one acts as `within`."
            ),
            shown_as="Condition",
        ),
    ]


class BetweenOption(TypedDict, total=False):
    between: Annotated[
        Condition,
        Option(
            default=None,
            description=(
                "Compare these units, such as subjects or schools, and not the rows. "
                "They are named as for `within`. "
                "Each is summed up by the mean level of its rows, and `n` counts units."
            ),
            shown_as="Condition",
        ),
    ]


class SampleSizeOptions(TypedDict, total=False):
    """For calls that make many tests, whose numbers of usable rows can differ."""

    min_periods: Annotated[
        int,
        Option(
            default=MIN_ROWS,
            description="Pairs with fewer usable rows, or fewer than 4, give NaN.",
            check=_check_min_periods,
        ),
    ]
    share_nulls: Annotated[
        ShareNulls,
        Option(
            default="auto",
            description=(
                "Whether tests of over 200 rows interpolate their p-values between the nulls of "
                "nearby sample sizes. "
                '``"auto"`` does so where missing values give more than 8 sizes. '
                "Nulls that change erratically with n, as on coarse grids, are not interpolated. "
                "Unless this is False, pairs with very few ties take the null of untied ones."
            ),
            shown_as="ShareNulls",
        ),
    ]


# Which statistic is computed.


class MethodOption(TypedDict, total=False):
    method: Annotated[
        str,
        Option(
            default="tn",
            description=(
                'A registered test: ``"omnibus"``, which finds and names dependence of any kind; '
                '``"tn"``; ``"vn"``; or a plugin\'s.'
            ),
        ),
    ]


class TuningOptions(TypedDict, total=False):
    """What only some methods take."""

    options: Annotated[
        Options,
        Option(
            default=None,
            description=(
                "A mapping that is handed to a plugin's test. Where a call takes several methods, "
                "each one's options under its name, as in ``{'maxbet': {'depth': 3}}``."
            ),
            check=checks.mapping,
            shown_as="Options",
        ),
    ]
    t: Annotated[
        float | None,
        Option(
            default=None,
            description=(
                "T_n averages the largest values on the grid: those from this quantile up. "
                "The default is 1 − 1/(2√n)."
            ),
            check=checks.optional(checks.fraction),
        ),
    ]


class GridOptions(TypedDict, total=False):
    grid: Annotated[
        GridLike,
        Option(
            default=grids.DEFAULT,
            description="A registered grid, or increasing levels in (0, 1).",
            check=_check_grid,
            shown_as="GridLike",
        ),
    ]
    d: Annotated[
        int | None,
        Option(
            default=None,
            description=(
                "Levels per axis. The default is 2^⌊log₂(n/2)⌋ − 1, up to 255; "
                "the limit is lower for three or more columns."
            ),
            check=_check_positive_or_none,
        ),
    ]


class TiesOption(TypedDict, total=False):
    ties: Annotated[
        Ties,
        Option(
            default="random",
            description=(
                "Break ties at random, or spread each observation over its tied ranks, "
                "which has more power and needs a null for each tied pair."
            ),
            shown_as="Ties",
        ),
    ]


# How the null is drawn, and how far p-values are taken.


class NullOptions(TypedDict, total=False):
    alternative: Annotated[
        Alternative,
        Option(
            default="two-sided",
            description=(
                '``"greater"`` looks for positive quadrant dependence, and ``"less"`` for negative.'
            ),
            shown_as="Alternative",
        ),
    ]
    n_resamples: Annotated[
        int,
        Option(
            default=N_RESAMPLES,
            description="Draws of the null. A test with 0 gives its statistic alone.",
            check=_check_count,
        ),
    ]


class SchemeOptions(TypedDict, total=False):
    resample: Annotated[
        Resample,
        Option(
            default="permute",
            description=(
                'How rows are moved to draw the null. For series in time use ``"blocks"``, '
                'or ``"shift"`` for circular shifts, which give a pair no p-value below 1/n.'
            ),
            shown_as="Resample",
        ),
    ]
    block_size: Annotated[
        int | None,
        _block_size(
            "The rows in a block. By default it is chosen from the data, and the result reports it."
        ),
    ]


class LagSchemeOptions(TypedDict, total=False):
    """The scheme of a test at several lags, whose default depends on the number of series."""

    resample: Annotated[
        Resample | Literal["auto"],
        Option(
            default="auto",
            description='``"auto"`` moves blocks of rows for two series, and permutes one.',
            shown_as="Resample | Literal['auto']",
        ),
    ]
    block_size: Annotated[
        int | None, _block_size("The rows in a block. By default it is chosen from the data.")
    ]


class MinPvalueOption(TypedDict, total=False):
    min_pvalue: Annotated[
        MinPvalue,
        Option(
            default=None,
            description=(
                "Estimate p-values down to this. "
                '``"auto"`` means 0.01 over the number of tests, where there are over 500. '
                "None stops at 1/(n_resamples + 1)."
            ),
            check=checks.min_pvalue,
            shown_as="MinPvalue",
        ),
    ]


class MapMinPvalueOption(TypedDict, total=False):
    """The floor of a map, which needs small p-values only if they are corrected over its cells."""

    min_pvalue: Annotated[
        MinPvalue | Literal["if-adjusted"],
        Option(
            default="if-adjusted",
            description=(
                "Estimate p-values down to this. "
                '``"auto"`` means 0.01 over the number of cells, where there are over 500. '
                "None stops at 1/(n_resamples + 1). "
                'The default means ``"auto"`` with `adjust`, and None without.'
            ),
            check=_check_min_pvalue_of_map,
            shown_as="MinPvalue | Literal['if-adjusted']",
        ),
    ]


class EarlyStopOption(TypedDict, total=False):
    early_stop: Annotated[
        bool,
        Option(
            default=False,
            description=(
                "Where few pairs share their draws, as with shifts, categories or checkerboard "
                "ties, stop drawing once the p-value is clearly not small. "
                "Large p-values are then rough, and still valid. "
                "With blocks it is on unless you pass False."
            ),
        ),
    ]


# How confidence intervals are made.


class BootstrapOptions(TypedDict, total=False):
    n_resamples: Annotated[
        int, Option(default=999, description="Resamples of the rows.", check=_check_count)
    ]
    block_size: Annotated[
        int | None,
        _block_size("For series in time: resample blocks of this many rows, and not single ones."),
    ]
    confidence_level: Annotated[
        float,
        Option(
            default=0.95,
            description="The chance that an interval holds the true value.",
            check=checks.fraction,
        ),
    ]


class SimultaneousOption(TypedDict, total=False):
    simultaneous: Annotated[
        bool,
        Option(
            default=True,
            description=(
                "Whether `confidence_level` holds for all the quantile levels at once, "
                "or for each by itself."
            ),
        ),
    ]


# How a call is run.


class SeedOption(TypedDict, total=False):
    rng: Annotated[
        Rng,
        Option(
            default=0,
            description=(
                "An int, SeedSequence or Generator that seeds the nulls and the breaking of ties. "
                "None takes fresh entropy."
            ),
            check=_check_rng,
            shown_as="Rng",
        ),
    ]


class RunOptions(TypedDict, total=False):
    workers: Annotated[
        int | None,
        Option(
            default=None,
            description=(
                "Threads. The default is every CPU, or the limit of a Dask or joblib worker. "
                "It never changes a result."
            ),
            check=_check_positive_or_none,
        ),
    ]
    progress: Annotated[
        bool | None,
        Option(
            default=None,
            description=(
                "Show a bar. "
                "By default one appears after two seconds, on a terminal or in a notebook."
            ),
        ),
    ]
