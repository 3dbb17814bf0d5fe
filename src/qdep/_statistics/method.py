"""A test with its options, before it is bound to a design."""

import dataclasses
import inspect
import uuid
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from qdep._plugins.records import RankTest, ValueTest
from qdep._plugins.registry import Provided
from qdep._statistics import grids
from qdep._statistics.design import PAIR_SIZE
from qdep._tools.types import Alternative, Floats, Ties

N_RESAMPLES = 9999
"""The default number of draws. With the observed sample, the smallest p-value is 1/10,000."""


class SurfaceTest(RankTest):
    """The record of a built-in test, which rests on a top mean of q̄_n.

    Unlike a plugin's test, it extends to checkerboard ties, categories and strata.
    """


class MaximumTest(SurfaceTest):
    """The record of V_n, which takes the largest value alone, and so has no use for `t`."""

    trims = False  # Read by `Method.uses_t`. No other record has it.


class OmnibusTest(SurfaceTest):
    """The record of the omnibus test, which combines T_n with smooth parts."""


def _cache_key_of(value: object) -> Hashable:
    """Return a key that is equal for equal plain data.

    Any other object may change unseen, so its key matches nothing.
    """
    if isinstance(value, dict):
        entries = [(repr(name), _cache_key_of(item)) for name, item in value.items()]
        return ("dict", *sorted(entries))
    if isinstance(value, list | tuple):
        items = [_cache_key_of(item) for item in value]
        return (type(value).__name__, *items)
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return (value.dtype.str, value.shape, value.tobytes())
    if value is None or type(value) in (bool, int, float, str, bytes):
        return repr(value)
    return uuid.uuid4().hex


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """A test with the options that shape its statistic.

    Attributes
    ----------
    test
        The test's record, with its provider. A name would not do, since a Dask worker may not have
        registered it.
    options
        The keywords for a plugin's statistic.
    grid
        The grid's record, or an array of levels.
    d, t
        The user's number of levels and trimming level, or None for the defaults.
    alternative, ties
        The user's `alternative=` and `ties=`.
    draws
        The call's `n_resamples`. Here it sets only how many draws calibrate the components of a
        plugin's statistic: see `binding`.
    default_d
        The d to use, if the user gave none, in place of the one that n would give.
    scaled_for
        In a `Statistic.stand_in`, the original's number of rows, by which the omnibus test scores
        its T_n. Otherwise None.
    options_key
        The cache key of `options`. It is made once, and copies of the method keep it.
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
        if self.options_key is None:
            object.__setattr__(self, "options_key", _cache_key_of(self.options))

    @classmethod
    def on_levels(cls, test: Provided, levels: Floats, t: float | None) -> "Method":
        """Return a built-in test on these levels: two-sided, and with ties broken at random."""
        return cls(
            test,
            options={},
            grid=levels,
            d=None,
            t=t,
            alternative="two-sided",
            ties="random",
            draws=0,
        )

    def __dask_tokenize__(self) -> str:
        """Describe the records by their identities, which spares Dask from hashing their code."""
        replaced = {"test": self.record._identity, "options": None}
        if isinstance(self.grid, Provided):
            replaced["grid"] = self.grid.record._identity
        else:
            replaced["grid"] = self.grid_name
        return repr(vars(self) | replaced)

    @property
    def record(self) -> RankTest | ValueTest:
        return self.test.record

    @property
    def is_builtin(self) -> bool:
        return isinstance(self.record, SurfaceTest)

    @property
    def is_omnibus(self) -> bool:
        """Whether this is the omnibus test, whose results have a `pattern`."""
        return isinstance(self.record, OmnibusTest)

    @property
    def on_values(self) -> bool:
        """Whether the statistic takes the columns' values, and not their ranks."""
        return isinstance(self.record, ValueTest)

    @property
    def uses_grid(self) -> bool:
        return getattr(self.record, "uses_grid", False)

    @property
    def uses_t(self) -> bool:
        """Whether the test takes a trimming level, as all those on a grid do but V_n."""
        return getattr(self.record, "trims", self.uses_grid)

    @property
    def has_smooth_null(self) -> bool:
        return getattr(self.record, "smooth_null", False)

    @property
    def grid_name(self) -> str:
        """The grid's registered name, or its levels as text."""
        if isinstance(self.grid, Provided):
            return self.grid.record.name
        return repr(self.grid.tolist())

    def with_default_d(self, d: int) -> "Method":
        return dataclasses.replace(self, default_d=d)

    def with_defaults_for(self, n: int) -> "Method":
        """Return a copy that trims, and weighs its parts, as for n rows even when it has fewer."""
        scaled_for = n if self.scaled_for is None else self.scaled_for
        return dataclasses.replace(self, t=self.trimming(n), scaled_for=scaled_for)

    def levels(self, n: int, m: int) -> Floats:
        """Return the levels on each axis, for n rows of m columns."""
        return grids.levels_of(self.grid, n, m, self.d, self.default_d)

    def trimming(self, n: int) -> float:
        """Return the trimming level t for n rows."""
        if self.t is None:
            return grids.default_t(n)
        return self.t

    def check_columns(self, m: int, nominal: int = 0) -> None:
        """Raise unless the test can take m columns, of which `nominal` are nominal."""
        takes_only_pairs = self.is_omnibus or not self.is_builtin
        if m > PAIR_SIZE and takes_only_pairs:
            raise ValueError(
                f"The method {self.test} tests pairs, not {m} columns. "
                "Use method='tn', matrix or mutual_test."
            )
        if nominal:
            objection = self.objection_to_categories(m)
            if objection:
                raise TypeError(f"A column has categories with no order, {objection}")

    def check_pair(self, m: int, nominal: int) -> None:
        """Do `check_columns`, and refuse a chosen grid or d if both columns are nominal.

        It is for calls that test the same m variables throughout, even if m is over 2. In a matrix,
        other pairs can use the grid that two nominal columns ignore.
        """
        self.check_columns(m, nominal)
        both_are_nominal = nominal == PAIR_SIZE
        if both_are_nominal and (self.d is not None or self.grid_name != grids.DEFAULT):
            raise ValueError(
                "Both columns have categories, which take the place of levels, so grid and d "
                "cannot be honoured. Leave them out."
            )

    def objection_to_categories(self, m: int) -> str:
        """Return why a nominal column cannot be tested, as the end of a sentence; or ``""``."""
        if m > PAIR_SIZE:
            return "so it can be tested only in a pair. Use matrix, or hold it fixed with within=."
        if not self.is_builtin:
            return f"which the method {self.test} cannot take. Use 'omnibus', 'tn' or 'vn'."
        if self.alternative != "two-sided":
            return f"so alternative={self.alternative!r} has no meaning. Leave that out."
        return ""

    def check_rows(self, n: int) -> None:
        """Raise if the test has a limit on its rows, and n is over it."""
        max_n = self.record.max_n
        if max_n is not None and n > max_n:
            raise ValueError(
                f"The method {self.test} takes at most n = {max_n:,} rows, but there are {n:,}. "
                "Use a random subset of the rows, or method='tn'."
            )

    def check(self, also_refused: Mapping[str, bool]) -> None:
        """Refuse the options that this test cannot honour.

        `also_refused` is for options that a `Method` does not hold. It maps each, as the message
        should name it, to whether it must be refused.
        """
        if self.d is not None and not isinstance(self.grid, Provided):
            raise ValueError("d cannot be given with an array of levels as the grid. Leave d out.")
        is_refused = {
            "grid": self.grid_name != grids.DEFAULT and not self.uses_grid,
            "d": self.d is not None and not self.uses_grid,
            "t": self.t is not None and not self.uses_t,
            "alternative": self.alternative != "two-sided" and not self.record.one_sided,
            "ties='checkerboard'": self.ties == "checkerboard" and not self.is_builtin,
            **also_refused,
            "options": self.is_builtin and bool(self.options),
        }
        refused = [name for name in is_refused if is_refused[name]]
        if refused:
            raise ValueError(
                f"The method {self.test} cannot honour {' or '.join(refused)}. "
                "Leave that out, or use a method that can."
            )
        if self.options:
            self._check_options()

    def _check_options(self) -> None:
        """Raise unless a plugin's statistic can be called with `options`."""
        passed_by_qdep = set()
        if self.uses_grid:
            passed_by_qdep |= {"levels", "t"}
        if self.record.one_sided:
            passed_by_qdep.add("alternative")
        clashes = sorted(passed_by_qdep & self.options.keys())
        if clashes:
            raise ValueError(f"Give {clashes} as grid=, t= or alternative=, not in options.")

        # A test on values takes x and y, and a test on ranks takes perms.
        placeholders = (None, None) if self.on_values else (None,)
        try:
            inspect.signature(self.record.statistic).bind_partial(*placeholders, **self.options)
        except TypeError as error:
            raise TypeError(f"The method {self.test} cannot take these options: {error}.") from None
        except ValueError:  # A compiled function with no signature checks its own arguments.
            return
