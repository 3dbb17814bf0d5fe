"""A call's checked options, as the small records that the layers below take."""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self, Unpack

import qdep._statistics.builtin  # noqa: F401  It registers the built-in tests.
from qdep._nulls import sharing
from qdep._nulls.moving.in_time import SCHEMES
from qdep._nulls.resampling import Resampling
from qdep._options.call_options import CallOptions
from qdep._options.publishing import DEFAULTS
from qdep._plugins.registry import GRIDS, REGISTRY, TESTS, Provided
from qdep._statistics.conditions import Conditions
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._tools.runner import Runner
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


@dataclasses.dataclass(frozen=True)
class Reading:
    """How input becomes variables.

    Attributes
    ----------
    dim, across, nan_policy, min_periods, within, given, between
        The options of those names.
    seed
        The call's seed, by which the ties among units' means are broken.
    raw
        Whether the test needs the values themselves, and not only their order.
    in_time
        Whether the rows must form series, in their order in time.
    ordered_only
        The option of that name, or None in a call that has no such option.
    lagged
        Whether the call is `lags`, for which one variable is enough.
    offers_within
        Whether the call has the option `within`, so that a message may advise it.
    """

    dim: Dim
    across: Hashable
    nan_policy: NanPolicy
    min_periods: int
    raw: bool
    in_time: bool
    within: Any
    given: Any
    between: Any
    seed: int
    ordered_only: bool | None
    lagged: bool = False
    offers_within: bool = True


@dataclasses.dataclass(frozen=True)
class Running:
    """How many threads a call uses, and whether it shows a bar. None leaves it to `Runner`."""

    workers: int | None
    progress: bool | None

    def runner(self, lazy: bool = False) -> Runner:
        """Return a runner for a call, or with `lazy` for one of its Dask tasks."""
        if lazy:
            # Dask runs its tasks on threads of its own, and has its own display of progress.
            return Runner(self.workers or 1, progress=False)
        return Runner(self.workers, self.progress)

    def check(self, lazy: bool) -> None:
        """Refuse a progress bar for a call whose work is left to Dask."""
        if lazy and self.progress:
            raise ValueError(
                "progress=True cannot be honoured for chunked input, which Dask computes later. "
                "Leave it out, and use dask.diagnostics.ProgressBar or the cluster's dashboard."
            )


class _FilledOptions(NamedTuple):
    """Every option that `Settings` uses, with a default for each that the call does not take."""

    dim: Dim
    across: Hashable
    nan_policy: NanPolicy
    ordered_only: bool | None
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
    resample: Resample
    block_size: int | None
    min_pvalue: MinPvalue
    early_stop: bool

    rng: int
    workers: int | None
    progress: bool | None


def _fill_in(options: Mapping[str, Any]) -> _FilledOptions:
    """Add the options that a call does not take, and refuse any that no record would use."""
    unused = options.keys() - _FilledOptions._fields
    if unused:
        raise TypeError(f"Nothing uses the options {sorted(unused)}.")

    values = {name: DEFAULTS[name] for name in _FilledOptions._fields}
    values["share_nulls"] = False  # A call that does not offer it borrows no null.
    values["options"] = {}  # The declared default is None, which its check turns into this.
    values["ordered_only"] = None  # So that no message advises an option that the call lacks.
    values.update(options)
    return _FilledOptions(**values)


def _resolved_grid(grid: str | Floats) -> Provided | Floats:
    """Look up a grid's name in the registry, or return an array of levels as it is."""
    if isinstance(grid, str):
        return REGISTRY.resolve(GRIDS, grid)
    return grid


def _method_of(filled: _FilledOptions) -> Method:
    return Method(
        test=REGISTRY.resolve(TESTS, filled.method),
        options=filled.options,
        grid=_resolved_grid(filled.grid),
        d=filled.d,
        t=filled.t,
        alternative=filled.alternative,
        ties=filled.ties,
        draws=filled.n_resamples,
    )


def _resampling_of(filled: _FilledOptions) -> Resampling:
    scheme_type = SCHEMES[filled.resample]
    return Resampling(
        scheme=scheme_type(filled.rng, filled.n_resamples, filled.block_size),
        min_pvalue=filled.min_pvalue,
        early_stop=filled.early_stop,
        share_nulls=filled.share_nulls,
        shares_light_ties=filled.share_nulls is not False,
    )


def _reading_of(
    filled: _FilledOptions, method: Method, resampling: Resampling, offers_within: bool
) -> Reading:
    return Reading(
        dim=filled.dim,
        across=filled.across,
        nan_policy=filled.nan_policy,
        min_periods=filled.min_periods,
        raw=method.on_values,
        in_time=resampling.scheme.in_time,
        within=filled.within,
        given=filled.given,
        between=filled.between,
        seed=filled.rng,
        ordered_only=filled.ordered_only,
        offers_within=offers_within,
    )


class Settings(NamedTuple):
    """All that a call's options decide.

    It holds plugins' records rather than their names, and one integer seed rather than a Generator,
    so it means the same in a worker process.
    """

    method: Method
    resampling: Resampling
    reading: Reading
    running: Running
    seed: int

    @classmethod
    def of(cls, options: Mapping[str, object], /, **changes: Unpack[CallOptions]) -> Self:
        """Build the settings of a call, and refuse options that cannot be honoured together.

        `options` are the call's `CallOptions`, which `public` has checked one by one. `changes`
        replace or add to them, and are taken on trust. An option that no record uses is an error.
        """
        filled = _fill_in({**options, **changes})
        method = _method_of(filled)
        resampling = _resampling_of(filled)
        reading = _reading_of(filled, method, resampling, offers_within="within" in options)
        running = Running(workers=filled.workers, progress=filled.progress)

        if reading.between is not None and reading.in_time:
            raise ValueError(
                f"resample={filled.resample!r} cannot be honoured with between=: units have no "
                "order in time, and their means allow for any memory inside them. Leave resample "
                "out; or to compare the rows of each series, use within= in place of between=."
            )
        resampling.check()
        cannot_share_nulls = resampling.share_nulls is True and not method.has_smooth_null
        method.check({"share_nulls=True": cannot_share_nulls})
        return cls(method, resampling, reading, running, seed=filled.rng)

    @property
    def breaks_ties(self) -> bool:
        """Whether the statistic depends on how ties are broken at random."""
        return self.method.ties == "random" and not self.reading.raw

    def for_tests(
        self, count: int, n: int, m: int = 2, conditions: Conditions | None = None
    ) -> Self:
        """Settle the floor of the p-values, for `count` tests of n rows and m columns.

        The floor depends on the count if ``min_pvalue="auto"``. It may also be raised by separate
        series in `conditions`, since a few short ones can be rearranged in few ways.
        """
        resampling = self.resampling.for_tests(count, Design(n, m), self.method)
        if conditions is not None:
            resampling = resampling.replace(series_lengths=conditions.series_lengths)
        return self._replace(resampling=resampling)

    def without_null(self) -> Self:
        """Return settings that draw no null, and so give statistics alone."""
        return self._replace(resampling=self.resampling.without_null())

    def for_sizes(self, sizes: Iterable[int]) -> Self:
        """Settle ``share_nulls="auto"`` from the distinct numbers of rows in the call's tests."""
        usable_sizes = [size for size in sizes if size >= self.reading.min_periods]
        return self._replace(resampling=sharing.settled(self.method, self.resampling, usable_sizes))

    def check_grid(self, n: int, m: int) -> None:
        """Refuse a grid that is faulty or too large, before any work."""
        self.method.levels(max(n, self.reading.min_periods), m)

    def recorded(self, names: Collection[str]) -> dict[str, Any]:
        """Return the named options as a result's attrs state them.

        If `names` has "resample", any `block_size` that the user chose is added.
        """
        method = self.method
        scheme = self.resampling.scheme
        stated = {
            "method": method.record.name,
            "options": repr(method.options),
            "grid": method.grid_name,
            "d": "default" if method.d is None else method.d,
            "t": "default" if method.t is None else method.t,
            "alternative": method.alternative,
            "ties": method.ties,
            "resample": scheme.name,
            "n_resamples": scheme.n_resamples,
            "min_pvalue": self.resampling.min_pvalue,
            "early_stop": self.resampling.early_stop,
            "share_nulls": self.resampling.share_nulls,
            "min_periods": self.reading.min_periods,
            "nan_policy": self.reading.nan_policy,
            "rng": self.seed,
        }
        attrs = {name: stated[name] for name in names}
        if "resample" in names and scheme.block_size:
            attrs["block_size"] = scheme.block_size
        return attrs
