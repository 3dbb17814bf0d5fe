"""The options of a call, validated once into a record that travels down, and to workers."""

import dataclasses
import inspect
import uuid
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np

from qdep import _defaults
from qdep._inference import checks, grids, seeds
from qdep._inference.builtin import SurfaceTest
from qdep._plugins.records import RankTest, ValueTest
from qdep._plugins.registry import GRIDS, REGISTRY, TESTS, Provided
from qdep._types import (
    Alternative,
    Floats,
    GridLike,
    MinPvalue,
    NanPolicy,
    Options,
    Resample,
    Rng,
    ShareNulls,
    Ties,
)

MIN_ROWS = 4
_SMALLEST_PVALUE = 1e-30
_AUTO_FROM_PAIRS = 500
_MAX_SPLIT_RANKS = 2**21


def can_split(n: int, m: int) -> bool:
    """Whether the population of multilevel splitting fits in memory."""
    return n * (m - 1) <= _MAX_SPLIT_RANKS


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """`test` and `grid` are resolved records, since a worker may not know their names."""

    test: Provided
    options: dict[str, Any]
    options_key: Hashable
    grid: Provided | Floats
    d: int | None
    t: float | None
    alternative: Alternative
    ties: Ties
    resample: Resample
    n_resamples: int
    min_pvalue: MinPvalue
    early_stop: bool
    share_nulls: ShareNulls
    min_periods: int
    nan_policy: NanPolicy
    seed: int
    workers: int | None
    progress: bool | None
    default_d: int | None = None
    """Stands in for the default that n would give."""

    @property
    def record(self) -> RankTest | ValueTest:
        return self.test.record

    @property
    def builtin(self) -> bool:
        return isinstance(self.record, SurfaceTest)

    @property
    def on_values(self) -> bool:
        return isinstance(self.record, ValueTest)

    @property
    def uses_grid(self) -> bool:
        return getattr(self.record, "uses_grid", False)

    @property
    def uses_t(self) -> bool:
        return getattr(self.record, "trims", self.uses_grid)

    @property
    def resolution(self) -> float | None:
        """The p-value down to which splitting goes, or None where plain draws are enough."""
        if isinstance(self.min_pvalue, float) and self.min_pvalue < 1 / (self.n_resamples + 1):
            return self.min_pvalue
        return None

    def levels(self, n: int, m: int) -> Floats:
        return grids.levels_of(self.grid, n, m, self.d, self.default_d)

    def trimming(self, n: int) -> float:
        return grids.default_t(n) if self.t is None else self.t

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def for_tests(self, count: int, n: int, m: int = 2) -> Self:
        """Settle ``min_pvalue="auto"`` for a call that makes this many tests of n rows."""
        fits = can_split(n, m)
        if self.resolution and not fits:
            raise ValueError(
                f"min_pvalue keeps hundreds of permutations in memory, which {n:,} rows do not "
                f"allow: the limit is {_MAX_SPLIT_RANKS // (m - 1):,}. Leave min_pvalue out."
            )
        if self.min_pvalue != "auto":
            return self
        splits = (
            fits and count > _AUTO_FROM_PAIRS and self.n_resamples and self.resample == "permute"
        )
        return self.replace(min_pvalue=0.01 / count if splits else None)

    def check_columns(self, m: int) -> None:
        if m > 2 and not self.builtin:
            raise ValueError(
                f"The method {self.test} tests pairs, not {m} columns. "
                "Use method='tn', matrix or mutual_test."
            )

    def check_grid(self, n: int, m: int) -> None:
        """Refuse a grid that is faulty or too large, before any work."""
        self.levels(max(n, self.min_periods), m)

    def check_rows(self, n: int) -> None:
        if self.record.max_n is not None and n > self.record.max_n:
            raise ValueError(
                f"The method {self.test} takes at most n = {self.record.max_n:,} rows, but there "
                f"are {n:,}. Use a random subset of the rows, or method='tn'."
            )


def build_settings(
    *,
    method: str = _defaults.METHOD,
    options: Options = None,
    grid: GridLike = _defaults.GRID,
    d: int | None = None,
    t: float | None = None,
    alternative: Alternative = _defaults.ALTERNATIVE,
    ties: Ties = _defaults.TIES,
    resample: Resample = _defaults.RESAMPLE,
    n_resamples: int = _defaults.N_RESAMPLES,
    min_pvalue: MinPvalue = None,
    early_stop: bool = False,
    share_nulls: ShareNulls = False,
    min_periods: int = MIN_ROWS,
    nan_policy: NanPolicy = _defaults.NAN_POLICY,
    rng: Rng = _defaults.RNG,
    workers: int | None = None,
    progress: bool | None = None,
) -> Settings:
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a mapping, such as {{'depth': 3}}, not {options!r}.")
    settings = Settings(
        test=REGISTRY.resolve(TESTS, method),
        options=dict(options or {}),
        options_key=_key_of(dict(options or {})),
        grid=REGISTRY.resolve(GRIDS, grid)
        if isinstance(grid, str)
        else checks.levels("grid", grid),
        d=None if d is None else checks.integer("d", d, 1),
        t=None if t is None else checks.fraction("t", t),
        alternative=checks.choice("alternative", alternative, ("two-sided", "greater", "less")),
        ties=checks.choice("ties", ties, ("random", "checkerboard")),
        resample=checks.choice("resample", resample, ("permute", "shift")),
        n_resamples=checks.integer("n_resamples", n_resamples, 0),
        min_pvalue=_checked_min_pvalue(min_pvalue),
        early_stop=checks.flag("early_stop", early_stop),
        share_nulls=checks.choice("share_nulls", share_nulls, ("auto", True, False)),
        min_periods=max(checks.integer("min_periods", min_periods, 0), MIN_ROWS),
        nan_policy=checks.choice("nan_policy", nan_policy, ("omit", "raise")),
        seed=seeds.seed_of(rng),
        workers=None if workers is None else checks.integer("workers", workers, 1),
        progress=checks.choice("progress", progress, (None, True, False)),
    )
    _check_combination(settings)
    _check_honoured(settings)
    _check_options(settings)
    return settings


_OPTION_NAMES = frozenset(inspect.signature(build_settings).parameters)


def settings_from(arguments: Mapping[str, Any]) -> Settings:
    """The settings among a public function's arguments."""
    return build_settings(**{name: arguments[name] for name in _OPTION_NAMES & arguments.keys()})


def _checked_min_pvalue(value: Any) -> MinPvalue:
    if value is None or isinstance(value, str):
        return checks.choice("min_pvalue, unless it is a number,", value, (None, "auto"))
    if checks.fraction("min_pvalue", value) < _SMALLEST_PVALUE:
        raise ValueError(f"min_pvalue must be at least {_SMALLEST_PVALUE}, got {value}.")
    return float(value)


def _key_of(value: Any) -> Hashable:
    """Equal for equal plain data. Anything else may change unseen, so it matches nothing."""
    if isinstance(value, dict):
        return ("dict", *sorted((repr(name), _key_of(item)) for name, item in value.items()))
    if isinstance(value, list | tuple):
        return (type(value).__name__, *map(_key_of, value))
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return (value.dtype.str, value.shape, value.tobytes())
    if value is None or type(value) in (bool, int, float, str, bytes):
        return repr(value)
    return uuid.uuid4().hex


def _check_combination(settings: Settings) -> None:
    if settings.d is not None and not isinstance(settings.grid, Provided):
        raise ValueError("d cannot be given with an array of levels as the grid. Leave d out.")
    if isinstance(settings.min_pvalue, float) and not settings.n_resamples:
        raise ValueError("min_pvalue needs a null, but n_resamples is 0. Leave one of them out.")
    if isinstance(settings.min_pvalue, float) and settings.resample == "shift":
        raise ValueError(
            "min_pvalue cannot be honoured with resample='shift': n rows have only n shifts, so "
            "no p-value is below 1/n. Leave min_pvalue out."
        )
    if settings.share_nulls is True and settings.resample == "shift":
        raise ValueError(
            "share_nulls=True cannot be honoured with resample='shift': each pair has its own "
            "shifts. Leave share_nulls out."
        )


def _check_honoured(settings: Settings) -> None:
    grid, record = settings.grid, settings.record
    own_grid = not isinstance(grid, Provided) or grid.record.name != _defaults.GRID
    refused = {
        "grid": own_grid and not settings.uses_grid,
        "d": settings.d is not None and not settings.uses_grid,
        "t": settings.t is not None and not settings.uses_t,
        "alternative": settings.alternative != _defaults.ALTERNATIVE and not record.one_sided,
        "ties='checkerboard'": settings.ties == "checkerboard" and not settings.builtin,
        "share_nulls=True": settings.share_nulls is True
        and not getattr(record, "smooth_null", False),
        "options": settings.builtin and bool(settings.options),
    }
    if names := " or ".join(name for name, is_refused in refused.items() if is_refused):
        raise ValueError(
            f"The method {settings.test} cannot honour {names}. Leave that out, or use a method "
            "that can."
        )


def _check_options(settings: Settings) -> None:
    if not settings.options:
        return
    statistic = settings.record.statistic
    data = (None, None) if settings.on_values else (None,)
    from_host = {"levels", "t"} if settings.uses_grid else set()
    from_host |= {"alternative"} if settings.record.one_sided else set()
    if taken := from_host & settings.options.keys():
        raise ValueError(f"Give {sorted(taken)} as grid=, t= or alternative=, not in options.")
    try:
        inspect.signature(statistic).bind_partial(*data, **settings.options)
    except TypeError as error:
        raise TypeError(f"The method {settings.test} cannot take these options: {error}.") from None
    except ValueError:  # A compiled function with no signature checks its own arguments.
        return
