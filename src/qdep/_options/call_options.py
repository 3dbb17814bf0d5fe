"""The type of a call's options, once they have been checked."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypedDict, cast

from qdep._tools.types import (
    Alternative,
    Condition,
    Dim,
    Floats,
    MinPvalue,
    NanPolicy,
    Resample,
    ShareNulls,
    Ties,
)


class CallOptions(TypedDict, total=False):
    """The options of one call, as `public` hands them over: checked, with their defaults filled in.

    A call has only the keys that `by_call` gives it. The types are those that the checks return,
    so `rng` is an integer seed, and `grid` a name or an array of floats.
    """

    dim: Dim
    across: Hashable
    nan_policy: NanPolicy
    ordered_only: bool
    within: Condition
    given: Condition
    between: Condition
    min_periods: int
    share_nulls: ShareNulls

    method: str
    options: dict[str, Any]
    t: float | None
    grid: str | Floats
    d: int | None
    ties: Ties

    alternative: Alternative
    n_resamples: int
    resample: Resample | Literal["auto"]
    """Only `lags` has "auto", which it settles before it makes its `Settings`."""
    block_size: int | None
    min_pvalue: MinPvalue | Literal["if-adjusted"]
    """Only a map has "if-adjusted", which it settles before it makes its `Settings`."""
    early_stop: bool

    confidence_level: float
    simultaneous: bool
    """`Intervals` takes out this and `confidence_level`, which `Settings` would refuse."""

    rng: int
    workers: int | None
    progress: bool | None


def as_checked(options: Mapping[str, object]) -> CallOptions:
    """Cast options that `public` has checked, for the type checker. Nothing is checked here.

    A public call's ``**options`` are annotated with what users may pass, and not with what its body
    receives.
    """
    return cast(CallOptions, options)
