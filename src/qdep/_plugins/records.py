"""The records in which plugins provide their tests and grids."""

import uuid
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class _Record:
    """What every record has: the name that users pass, and an identity for caches and Dask."""

    name: str
    # Unlike id(), it survives pickling, so that a worker knows two copies of a record as one.
    _identity: str = field(
        default_factory=lambda: uuid.uuid4().hex, init=False, repr=False, compare=False
    )

    def _check(self, role: str, function: object) -> None:
        """Refuse a bad name, or a `function` that cannot be called. `role` is its field's name."""
        kind = type(self).__name__
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(f"The name of a {kind} must be a non-empty string, not {self.name!r}.")
        if not callable(function):
            raise TypeError(f"The {role} of {kind} {self.name!r} must be callable.")


@dataclass(frozen=True)
class RankTest(_Record):
    """A test whose statistic depends on the ranks alone, so one null serves every pair.

    Parameters
    ----------
    name : str
        What users pass as ``method=``.
    statistic : callable
        ``statistic(perms, **options)``. `perms` is a (B, n) int64 array; a row holds one sample's
        0-based y-ranks in x order. It returns B floats, larger for more dependence; or (B, k),
        which are combined by their smallest p-value. It may be called from several threads.
    description : str
        One line for users.
    symmetric : bool
        False if (x, y) and (y, x) differ. A matrix then computes both.
    max_n : int, optional
        The largest sample that the test accepts. Larger ones are refused before any work.
    uses_grid : bool
        If true, the test honours ``grid=``, ``d=`` and ``t=``: `statistic` is also given
        ``levels`` and ``t``.
    one_sided : bool
        If true, the test honours ``alternative=``: `statistic` is also given ``alternative``.
    smooth_null : bool
        If true, the null at one n is, after rescaling, close to that at an n 10% away, and
        ``share_nulls`` may interpolate between them.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> def footrule(perms):
    ...     return -np.abs(perms - np.arange(perms.shape[1])).sum(axis=1)
    >>> record = qdep.RankTest(name="footrule", statistic=footrule, description="Spearman's")
    >>> record.statistic(np.array([[0, 2, 1, 3]]))
    array([-2])
    """

    statistic: Callable[..., ArrayLike]
    description: str = ""
    _: KW_ONLY
    symmetric: bool = True
    max_n: int | None = None
    uses_grid: bool = False
    one_sided: bool = False
    smooth_null: bool = False

    def __post_init__(self) -> None:
        self._check("statistic", self.statistic)


@dataclass(frozen=True)
class ValueTest(_Record):
    """A test whose statistic needs the raw values, so each pair is permuted on its own.

    Parameters
    ----------
    name : str
        What users pass as ``method=``.
    statistic : callable
        ``statistic(x, y, **options)`` gets float arrays with no missing values, and returns a
        float, larger for more dependence. Times are given in seconds, and ordered categories as
        their codes, unless they are increasing numbers. It may be called from several threads.
    description : str
        One line for users.
    symmetric : bool
        False if (x, y) and (y, x) differ. A matrix then computes both.
    max_n : int, optional
        The largest sample that the test accepts.
    one_sided : bool
        If true, the test honours ``alternative=``: `statistic` is also given ``alternative``.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> record = qdep.ValueTest(name="cov", statistic=lambda x, y: abs(np.cov(x, y)[0, 1]))
    >>> float(record.statistic([0.0, 1.0, 2.0], [4.0, 2.0, 0.0]))
    2.0
    """

    statistic: Callable[..., float]
    description: str = ""
    _: KW_ONLY
    symmetric: bool = True
    max_n: int | None = None
    one_sided: bool = False

    def __post_init__(self) -> None:
        self._check("statistic", self.statistic)


@dataclass(frozen=True)
class Grid(_Record):
    """The levels at which q̄_n is evaluated.

    Parameters
    ----------
    name : str
        What users pass as ``grid=``.
    levels : callable
        ``levels(n, d)`` returns increasing levels in (0, 1), for n observations and d points.
    description : str
        One line for users.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> grid = qdep.Grid(name="midpoints", levels=lambda n, d: (np.arange(d) + 0.5) / d)
    >>> grid.levels(100, 2)
    array([0.25, 0.75])
    """

    levels: Callable[[int, int], ArrayLike]
    description: str = ""

    def __post_init__(self) -> None:
        self._check("levels", self.levels)
