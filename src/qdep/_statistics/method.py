"""A test with its options, before it is bound to a sample size."""

import dataclasses
import inspect
import uuid
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from qdep._plugins.records import RankTest, ValueTest
from qdep._plugins.registry import Provided
from qdep._statistics import grids
from qdep._tools.types import Alternative, Floats, Ties

N_RESAMPLES = 9999


class SurfaceTest(RankTest):
    """Built on a top mean of q̄_n. The host takes these to ties, categories and groups."""


class MaximumTest(SurfaceTest):
    trims = False


class OmnibusTest(SurfaceTest):
    """T_n and smooth parts, combined."""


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


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """`test` and `grid` are resolved records, since a worker may not know their names.

    `draws` bounds the effort of putting a plugin's components on one scale. `default_d` stands in
    for the default that n would give, and `scaled_for` for the n at which parts are put on one
    scale.
    """

    test: Provided
    options: dict[str, Any]
    grid: Provided | Floats
    d: int | None
    t: float | None
    alternative: Alternative
    ties: Ties
    draws: int
    default_d: int | None = None
    scaled_for: int | None = None
    options_key: Hashable = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "options_key", self.options_key or _key_of(self.options))

    def __dask_tokenize__(self) -> Any:
        """By the records' identities, which spares Dask from hashing a plugin's code."""
        grid = self.grid.record._identity if isinstance(self.grid, Provided) else self.grid_name
        return repr(vars(self) | {"test": self.record._identity, "grid": grid, "options": None})

    @property
    def record(self) -> RankTest | ValueTest:
        return self.test.record

    @property
    def is_builtin(self) -> bool:
        return isinstance(self.record, SurfaceTest)

    @property
    def names_patterns(self) -> bool:
        return isinstance(self.record, OmnibusTest)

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
    def has_smooth_null(self) -> bool:
        return getattr(self.record, "smooth_null", False)

    @property
    def grid_name(self) -> str:
        return (
            self.grid.record.name if isinstance(self.grid, Provided) else repr(self.grid.tolist())
        )

    def with_default_d(self, d: int) -> "Method":
        return dataclasses.replace(self, default_d=d)

    def as_at(self, n: int) -> "Method":
        """With the defaults that n rows give, for use on fewer."""
        return dataclasses.replace(self, t=self.trimming(n), scaled_for=self.scaled_for or n)

    def levels(self, n: int, m: int) -> Floats:
        return grids.levels_of(self.grid, n, m, self.d, self.default_d)

    def trimming(self, n: int) -> float:
        return grids.default_t(n) if self.t is None else self.t

    def check_columns(self, m: int, nominal: int = 0) -> None:
        if m > 2 and (self.names_patterns or not self.is_builtin):
            raise ValueError(
                f"The method {self.test} tests pairs, not {m} columns. "
                "Use method='tn', matrix or mutual_test."
            )
        if nominal and (fault := self.against_categories(m)):
            raise TypeError(f"A column has categories with no order, {fault}")

    def check_pair(self, m: int, nominal: int) -> None:
        """As `check_columns`, for a call in which no other pair could use the grid."""
        self.check_columns(m, nominal)
        if nominal == 2 and (self.d is not None or self.grid_name != grids.DEFAULT):
            raise ValueError(
                "Both columns have categories, which take the place of levels, so grid and d "
                "cannot be honoured. Leave them out."
            )

    def against_categories(self, m: int) -> str:
        """Why nominal columns cannot be taken, as the end of a sentence; or nothing."""
        if m > 2:
            return "so it can be tested only in a pair. Use matrix, or hold it fixed with within=."
        if not self.is_builtin:
            return f"which the method {self.test} cannot take. Use 'omnibus', 'tn' or 'vn'."
        if self.alternative != "two-sided":
            return f"so alternative={self.alternative!r} has no meaning. Leave that out."
        return ""

    def check_rows(self, n: int) -> None:
        if self.record.max_n is not None and n > self.record.max_n:
            raise ValueError(
                f"The method {self.test} takes at most n = {self.record.max_n:,} rows, but there "
                f"are {n:,}. Use a random subset of the rows, or method='tn'."
            )

    def check(self, also_refused: Mapping[str, bool]) -> None:
        """Refuse the options that this test cannot honour."""
        if self.d is not None and not isinstance(self.grid, Provided):
            raise ValueError("d cannot be given with an array of levels as the grid. Leave d out.")
        refused = {
            "grid": self.grid_name != grids.DEFAULT and not self.uses_grid,
            "d": self.d is not None and not self.uses_grid,
            "t": self.t is not None and not self.uses_t,
            "alternative": self.alternative != "two-sided" and not self.record.one_sided,
            "ties='checkerboard'": self.ties == "checkerboard" and not self.is_builtin,
            **also_refused,
            "options": self.is_builtin and bool(self.options),
        }
        if names := " or ".join(name for name, is_refused in refused.items() if is_refused):
            raise ValueError(
                f"The method {self.test} cannot honour {names}. Leave that out, or use a method "
                "that can."
            )
        if self.options:
            self._check_options()

    def _check_options(self) -> None:
        data = (None, None) if self.on_values else (None,)
        from_host = {"levels", "t"} if self.uses_grid else set()
        from_host |= {"alternative"} if self.record.one_sided else set()
        if taken := from_host & self.options.keys():
            raise ValueError(f"Give {sorted(taken)} as grid=, t= or alternative=, not in options.")
        try:
            inspect.signature(self.record.statistic).bind_partial(*data, **self.options)
        except TypeError as error:
            raise TypeError(f"The method {self.test} cannot take these options: {error}.") from None
        except ValueError:  # A compiled function with no signature checks its own arguments.
            return
