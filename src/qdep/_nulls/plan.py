"""The choice of a p-value's route. `plan_for` makes it, and `steps.run_plan` follows it.

A plan has three steps, and each passes on the statistics that it could not answer:

1. A *bound* gives the floor to the statistics that are provably beyond it.
2. *Plain draws* of a null answer most of the rest.
3. A *tail estimator* answers those that too few of the draws reach.

Nothing here sees the data or makes a draw. tests/nulls/test_plan.py has a table of cases.
"""

import dataclasses
import enum
import math
from typing import NamedTuple

from qdep._nulls import sharing
from qdep._nulls.far import anchors, splitting
from qdep._nulls.far.aimed import Aimed
from qdep._nulls.far.importance import Importance
from qdep._nulls.far.splitting import Splitting
from qdep._nulls.far.tails import MANY_ROWS, Tail
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.pvalues import pvalue_from_hits
from qdep._nulls.resampling import Resampling
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.statistic import STAND_IN_ROWS
from qdep._tools.types import Combine

_LIGHT_TIES = 0.005
"""Ties are light if the columns' chances that two rows are tied add up to no more than this.

The untied null is then a little too wide, so its p-values are valid. docs/pvalues.md measures it.
"""

_MOST_JOINT_COLUMNS = 24
"""A draw of a mutual test's joint null costs a statistic for every pair: 276, at 24 columns."""

_ENOUGH_HITS = 100
"""With this many hits, a p-value is known to a tenth of itself."""

_DRAWS_BEFORE_QUICK_TAIL = 2499
"""These give a p-value of 0.05 to a tenth of itself, which is better than own draws do."""

_MOST_DRAWS_WITHOUT_STOPS = 100
"""So few draws cost less than the rounds in which early stopping would make them."""

_DRAWS_WORTH_A_QUICK_TAIL = 5000
"""Importance sampling makes up to 4,000 draws, so it saves time only against more than that."""


class NullKind(enum.Enum):
    """Where the plain draws come from, or what stands in for them."""

    NONE = enum.auto()
    """No p-value was asked for."""
    SHARED = enum.auto()
    """One null is drawn in full and cached, for all the column sets of a design."""
    OWN = enum.auto()
    """Each column set has draws of its own, which can stop early."""
    NEARBY_SIZES = enum.auto()
    """The p-value is interpolated between those of two inner plans, at nearby sizes."""
    BONFERRONI = enum.auto()
    """The largest of many pairs' statistics gets one pair's p-value, times their number."""
    MOMENTS = enum.auto()
    """The sum of many pairs' statistics is compared with a gamma law that has its moments."""


class Stop(NamedTuple):
    """Stop drawing at this many hits, if they come within this many draws."""

    hits: int
    within: float


_FIRST_STOPS = (Stop(hits=10, within=50), Stop(hits=20, within=200))
"""A p-value above 0.2, or above 0.1, may be rough. Most pairs of a matrix end at one of these."""


class Checkpoint(NamedTuple):
    """After this many draws, a statistic with at most this many hits goes to the tail estimator."""

    draws: int
    most_hits: int


_CHECKPOINT = Checkpoint(draws=768, most_hits=7)
"""That is a p-value of 0.01 or less, for which plain draws would go on for thousands more."""


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """The steps from the statistics of one design to their p-values.

    Attributes
    ----------
    null : NullKind
        Where the plain draws come from.
    method, design, scheme
        The test, the design whose null is drawn, and how the rows of that design move.
    floor : float
        The smallest p-value that the plan gives.
    tries_bound : bool
        Whether a bound comes before any draw.
    stops : tuple of Stop
        When own draws stop early. Empty if they never do.
    tail : type or None
        The tail estimator, if there is one.
    hand_over_below : float
        The tail estimator takes the p-values that all the plain draws put below this.
    checkpoint : Checkpoint or None
        Where own draws may leave a statistic to the tail estimator before their end.
    aims_at_once : bool
        Whether `Aimed` takes, with no plain draws, the statistics whose p-values are surely small.
    ignores_ties : bool
        Whether `design` is an untied one that stands in for a lightly tied one.
    inner : tuple of Plan
        The plans at the two nearby sizes, or for the one pair of Bonferroni's bound.
    """

    null: NullKind
    method: Method
    design: Design
    scheme: Scheme
    floor: float
    tries_bound: bool = False
    stops: tuple[Stop, ...] = ()
    tail: type[Tail] | None = None
    hand_over_below: float = 0.0
    checkpoint: Checkpoint | None = None
    aims_at_once: bool = False
    ignores_ties: bool = False
    inner: tuple["Plan", ...] = ()

    @property
    def draws(self) -> int:
        """The number of plain draws, if none stop early."""
        return self.scheme.draw_count(self.design.n, self.design.m)

    def with_scheme(self, scheme: Scheme) -> "Plan":
        """Return the same plan, with its scheme bound to the rows that are to move."""
        return dataclasses.replace(self, scheme=scheme)


def plan_for(
    design: Design,
    method: Method,
    resampling: Resampling,
    *,
    tie_share: float = math.inf,
    separate_series: bool = False,
    combine: Combine | None = None,
    lagged: bool = False,
) -> Plan:
    """Choose the route from the statistics of a design to their p-values.

    Parameters
    ----------
    design : Design
        It is `shared` unless it is one column set's alone, as with checkerboard ties, two nominal
        columns, or a plugin's test on values.
    method, resampling
        The test, and what was asked of its p-values.
    tie_share : float
        For a design with ties, the sum over its columns of the chance that two rows are tied.
    separate_series : bool
        Whether the design's strata are separate series, each of which moves by itself in time.
    combine : {"max", "sum"} or None
        For a mutual test, how it combines the statistics of all the pairs of the m columns.
    lagged : bool
        Whether the pair is tested at several lags, which all take the same draws.
    """
    scheme = resampling.scheme.on_design(design, separate=separate_series)
    floor = resampling.floor(design.n, design.m)
    start = Plan(NullKind.NONE, method, design, scheme, floor)

    if not resampling.draws:
        return start
    if lagged:
        return _with_own_draws(start, resampling, tail=None)
    if combine is not None:
        return _for_mutual_test(start, resampling, combine)
    if _has_light_ties(start, resampling, tie_share):
        # Its bound holds too, since a tied surface is the mean of untied ones.
        untied = plan_for(Design(design.n, design.m), method, resampling)
        return dataclasses.replace(untied, ignores_ties=True)

    start = dataclasses.replace(start, tries_bound=_bound_applies(start))
    if scheme.in_time or not design.shared:
        return _with_own_draws(start, resampling, _best_tail(start))
    if resampling.share_nulls is True:
        sizes = sharing.reference_sizes_around(design, method)
        if sizes is not None:
            return _with_nearby_sizes(start, resampling, sizes)
    return _with_shared_null(start, resampling, _best_tail(start))


def draws_joint_null(m: int, method: Method, scheme: Scheme) -> bool:
    """Tell whether a mutual test moves all its m columns at once, and takes no shortcut."""
    # The shortcuts need one null that serves every pair.
    pairs_have_own_nulls = method.ties == "checkerboard" or scheme.in_time
    return m <= _MOST_JOINT_COLUMNS or pairs_have_own_nulls


def too_few_hits_below(draws: int) -> float:
    """Return the p-value below which so many draws have too few hits to be precise."""
    # Where draws are few, a tail estimator still takes no more than the top tenth.
    return pvalue_from_hits(min(_ENOUGH_HITS, draws // 10 + 1), draws)


# Step 1: the bound.


def _bound_applies(plan: Plan) -> bool:
    """Tell whether there is a bound, and whether it could save more time than it takes."""
    is_proved = plan.method.is_builtin and plan.design.is_pair and not plan.scheme.in_time
    draws_are_cheap = plan.design.is_simple and plan.design.n < MANY_ROWS
    return is_proved and not draws_are_cheap


# Step 2: the plain draws.


def _has_light_ties(plan: Plan, resampling: Resampling, tie_share: float) -> bool:
    """Tell whether a tied design may take the null of the untied one."""
    is_allowed = resampling.shares_light_ties and plan.method.has_smooth_null
    has_only_ties = plan.scheme.is_uniform and not plan.design.nominal_count
    ties_are_light = tie_share <= _LIGHT_TIES and plan.design.n > sharing.SMOOTH_ABOVE_ROWS
    return is_allowed and has_only_ties and ties_are_light and not plan.design.is_simple


def _with_shared_null(plan: Plan, resampling: Resampling, tail: type[Tail] | None) -> Plan:
    """Draw one null in full. Its tail is estimated only if `min_pvalue` asks for that."""
    if tail is None or resampling.tail_floor is None:
        return dataclasses.replace(plan, null=NullKind.SHARED)

    # A nominal column's null serves few pairs, so it ends where a quick tail can take over.
    if plan.design.nominal_count and resampling.early_stop and tail.is_quick:
        draws = min(plan.draws, _DRAWS_BEFORE_QUICK_TAIL)
        plan = plan.with_scheme(dataclasses.replace(plan.scheme, n_resamples=draws))
    return dataclasses.replace(
        plan, null=NullKind.SHARED, tail=tail, hand_over_below=too_few_hits_below(plan.draws)
    )


def _with_own_draws(plan: Plan, resampling: Resampling, tail: type[Tail] | None) -> Plan:
    """Draw for each column set. With `early_stop`, stop at enough hits, or leave for the tail."""
    draws = plan.draws
    stops: tuple[Stop, ...] = ()
    if resampling.early_stop and draws > _MOST_DRAWS_WITHOUT_STOPS:
        stops = (*_FIRST_STOPS, Stop(hits=plan.scheme.enough_hits, within=math.inf))

    # A tail estimator is used to go below the plain draws' floor, or else only to save time.
    goes_below_draws = tail is not None and resampling.tail_floor is not None
    is_quick = tail is not None and tail.is_quick
    is_worth_leaving = goes_below_draws or draws > _DRAWS_WORTH_A_QUICK_TAIL
    leaves_early = resampling.early_stop and is_quick and is_worth_leaving
    if not goes_below_draws and not leaves_early:
        return dataclasses.replace(plan, null=NullKind.OWN, stops=stops)

    return dataclasses.replace(
        plan,
        null=NullKind.OWN,
        stops=stops,
        tail=tail,
        hand_over_below=too_few_hits_below(draws) if goes_below_draws else 0.0,
        checkpoint=_CHECKPOINT if leaves_early else None,
        aims_at_once=leaves_early and tail is Aimed,
    )


def _with_nearby_sizes(plan: Plan, resampling: Resampling, sizes: tuple[int, int]) -> Plan:
    """Take the p-value from the shared nulls of the two reference sizes around n."""
    n = plan.design.n
    m = plan.design.m
    # The default d rises in steps with n, and one may lie between the sizes. Keep the d of n.
    method = dataclasses.replace(plan.method, default_d=grids.default_d(n, m), scaled_for=n)
    inner = []
    for size in sizes:
        at_size = Plan(NullKind.NONE, method, Design(size, m), plan.scheme, plan.floor)
        inner.append(_with_shared_null(at_size, resampling, _best_tail(at_size)))
    return dataclasses.replace(plan, null=NullKind.NEARBY_SIZES, inner=tuple(inner))


def _for_mutual_test(plan: Plan, resampling: Resampling, combine: Combine) -> Plan:
    """Draw the joint null of few columns, and work from the null of one pair for many."""
    design = plan.design
    if draws_joint_null(design.m, plan.method, plan.scheme):
        # The bound and importance sampling know only a single pair's statistic.
        tail = Splitting if _splitting_applies(plan, design.n) else None
        if plan.scheme.in_time or not design.shared:
            return _with_own_draws(plan, resampling, tail)
        return _with_shared_null(plan, resampling, tail)

    if combine == "sum":
        return dataclasses.replace(plan, null=NullKind.MOMENTS)

    # One pair's p-value is multiplied by the number of pairs, so it must go that much deeper.
    pair = Design(design.n)
    pair_floor = None
    if pair.n <= splitting.most_rows(pair.m):
        pair_floor = plan.floor / math.comb(design.m, 2)
    deeper = resampling.replace(min_pvalue=pair_floor, share_nulls=False)
    inner = (plan_for(pair, plan.method, deeper),)
    return dataclasses.replace(plan, null=NullKind.BONFERRONI, inner=inner)


# Step 3: the tail estimator.


def _best_tail(plan: Plan) -> type[Tail] | None:
    """Return the quickest tail estimator that serves the design, if any does."""
    design = plan.design
    method = plan.method
    if _can_be_tilted(plan):
        if design.is_crosstab:
            return Aimed
        if design.n >= MANY_ROWS and _one_category_fills_the_top(plan):
            return Importance

    has_stand_in = method.is_builtin and design.is_pair and design.is_simple
    rows = min(design.n, STAND_IN_ROWS) if has_stand_in else design.n
    return Splitting if _splitting_applies(plan, rows) else None


def _can_be_tilted(plan: Plan) -> bool:
    """Tell whether importance sampling knows the exact law of the counts behind the statistic."""
    is_tn_or_vn = plan.method.is_builtin and not plan.method.is_omnibus
    is_shuffled_pair = plan.design.is_pair and plan.scheme.is_uniform
    return is_tn_or_vn and is_shuffled_pair and plan.floor >= anchors.LOWEST_FLOOR


def _one_category_fills_the_top(plan: Plan) -> bool:
    """Tell whether pushing one category, as a tilted draw does, can raise the whole top mean."""
    design = plan.design
    if not design.nominal_count or not plan.method.uses_t:
        return True
    d = plan.method.levels(design.n, design.m).size
    categories = design.present_categories(0).size
    return grids.top_count(categories * d, plan.method.trimming(design.n)) <= d


def _splitting_applies(plan: Plan, rows: int) -> bool:
    """Tell whether the null is one of permutations, and a population of them fits in memory."""
    return not plan.scheme.in_time and rows <= splitting.most_rows(plan.design.m)
