"""A call's checked options, dealt into the small records that the layers below take."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self, TypeVar

import qdep._statistics.builtin  # noqa: F401  It registers the built-in tests.
from qdep._nulls import sharing
from qdep._nulls.moving.in_time import SCHEMES
from qdep._nulls.resampling import Resampling
from qdep._options.publishing import DEFAULT
from qdep._plugins.registry import GRIDS, REGISTRY, TESTS
from qdep._statistics.method import Method
from qdep._tools.runner import Runner
from qdep._tools.types import Dim, NanPolicy

_Record = TypeVar("_Record")


@dataclasses.dataclass(frozen=True)
class Reading:
    """How input becomes variables. `raw` keeps their values; `in_time` needs rows in one series.

    `ordered_only` is None for a call that has no such option. What is `lagged` may be one variable.
    """

    dim: Dim
    across: Hashable
    nan_policy: NanPolicy
    min_periods: int
    raw: bool
    in_time: bool
    within: Any
    given: Any
    ordered_only: bool | None
    lagged: bool = False


@dataclasses.dataclass(frozen=True)
class Running:
    workers: int | None
    progress: bool | None

    def runner(self, lazy: bool = False) -> Runner:
        """Dask supplies the threads for its tasks, and has its own display of progress."""
        return Runner(self.workers or 1, False) if lazy else Runner(self.workers, self.progress)

    def check(self, lazy: bool) -> None:
        if lazy and self.progress:
            raise ValueError(
                "progress=True cannot be honoured for chunked input, which Dask computes later. "
                "Leave it out, and use dask.diagnostics.ProgressBar or the cluster's dashboard."
            )


def _take(record: type[_Record], options: dict[str, Any], **built: Any) -> _Record:
    """A record of the options that its fields name, which are removed."""
    names = [field.name for field in dataclasses.fields(record)]  # type: ignore[arg-type]
    return record(**{name: options.pop(name) for name in names if name in options} | built)


class Settings(NamedTuple):
    """It holds resolved records and one integer seed, so it can travel to a worker."""

    method: Method
    resampling: Resampling
    reading: Reading
    running: Running
    seed: int

    @classmethod
    def of(cls, given: Mapping[str, Any], **more: Any) -> Self:
        """From options that `public` has checked. One that no record takes is an error."""
        # A call without share_nulls makes one test, and has nothing to share.
        left: dict[str, Any] = (
            DEFAULT
            | {"share_nulls": False, "options": {}, "ordered_only": None}
            | dict(given)
            | more
        )
        seed, draws, grid = left.pop("rng"), left.pop("n_resamples"), left["grid"]
        scheme = SCHEMES[left.pop("resample")](seed, draws, left.pop("block_size"))
        method = _take(
            Method,
            left,
            test=REGISTRY.resolve(TESTS, left.pop("method")),
            grid=REGISTRY.resolve(GRIDS, grid) if isinstance(grid, str) else grid,
            draws=draws,
        )
        settings = cls(
            method,
            _take(
                Resampling, left, scheme=scheme, shares_light_ties=left["share_nulls"] is not False
            ),
            _take(Reading, left, raw=method.on_values, in_time=scheme.in_time),
            _take(Running, left),
            seed,
        )
        if unused := left.keys() & {*given, *more}:
            raise TypeError(f"Nothing uses the options {sorted(unused)}.")
        settings.resampling.check()
        method.check(
            {
                "share_nulls=True": settings.resampling.share_nulls is True
                and not method.has_smooth_null
            }
        )
        return settings

    def resampled(self, resampling: Resampling) -> Self:
        return self._replace(resampling=resampling)

    def for_tests(self, count: int, n: int, m: int = 2) -> Self:
        return self.resampled(self.resampling.for_tests(count, n, m, self.method))

    def without_null(self) -> Self:
        return self.resampled(self.resampling.without_null())

    def for_sizes(self, sizes: Iterable[int]) -> Self:
        """Settle ``share_nulls="auto"`` from the distinct sizes of the whole call."""
        usable = [size for size in sizes if size >= self.reading.min_periods]
        return self.resampled(sharing.settled(self.method, self.resampling, usable))

    def check_grid(self, n: int, m: int) -> None:
        """Refuse a grid that is faulty or too large, before any work."""
        self.method.levels(max(n, self.reading.min_periods), m)

    def recorded(self, names: Iterable[str]) -> dict[str, Any]:
        """The named options, as a stored result states them."""
        method, scheme = self.method, self.resampling.scheme
        values = vars(method) | vars(self.resampling) | vars(self.reading)
        values |= {
            "method": method.record.name,
            "options": repr(method.options),
            "grid": method.grid_name,
            "d": method.d or "default",
            "t": method.t or "default",
            "resample": scheme.name,
            "n_resamples": scheme.n_resamples,
            "rng": self.seed,
        }
        sized = (
            {"block_size": scheme.block_size} if scheme.block_size and "resample" in names else {}
        )
        return {name: values[name] for name in names} | sized
