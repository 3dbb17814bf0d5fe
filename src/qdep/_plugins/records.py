"""The records in which plugins provide their tests and grids."""

import uuid
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class _Record:
    """What every record has: the name that users pass, and an identity for caches and Dask."""

    name: str
    # It is random, so even equal records share no cached null; the registry replaces it for
    # installed plugins. Unlike id() it survives pickling, so a worker knows two copies as one.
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
    """A test whose statistic depends on the ranks alone.

    Pairs with equally many rows, and the same groups, can therefore share one permutation null.

    Parameters
    ----------
    name : str
        What users pass as ``method=``.
    statistic : callable
        ``statistic(perms, **options)``. `perms` is a (B, n) int64 array of B samples, observed or
        drawn from the null. Each is the 0-based y-ranks in x order, with ties already broken.
        It returns B floats, larger for more dependence. Or it returns k statistics for each sample,
        shaped (B, k): minus the log of their smallest p-value is then the statistic, whose own null
        gives the test's p-value. It may be called from several threads.
    description : str
        One line for users.
    symmetric : bool
        False if (x, y) and (y, x) differ. A matrix then computes both.
    max_n : int, optional
        The largest sample that the test accepts. Larger ones are refused before any work.
    uses_grid : bool
        If true, the test honours ``grid=``, ``d=`` and ``t=``: `statistic` is also given
        ``levels``, the quantile levels of each axis, and ``t``, the trimming level in (0, 1).
    one_sided : bool
        If true, the test honours ``alternative=``: `statistic` is also given ``alternative``, which
        is ``"two-sided"``, ``"greater"`` or ``"less"``.
    smooth_null : bool
        If true, ``share_nulls`` may interpolate p-values between the nulls of two sizes above 200
        that are 10% apart. Divided by their median absolute values, such nulls must be nearly the
        same, far into the tail. qdep does not check that.

    Examples
    --------
    >>> import numpy as np, qdep
    >>> def footrule(perms):
    ...     return -np.abs(perms - np.arange(perms.shape[1])).sum(axis=1)
    >>> record = qdep.RankTest("footrule", footrule, description="Spearman's footrule.")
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
        float, larger for more dependence. Times are given in seconds. An ordered categorical is
        given as its values if its categories are numbers in increasing order, and otherwise as its
        codes. It may be called from several threads.
    description : str
        One line for users.
    symmetric : bool
        False if (x, y) and (y, x) differ. A matrix then computes both.
    max_n : int, optional
        The largest sample that the test accepts.
    one_sided : bool
        If true, the test honours ``alternative=``: `statistic` is also given ``alternative``, which
        is ``"two-sided"``, ``"greater"`` or ``"less"``.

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
        ``levels(n, d)`` returns increasing quantile levels in (0, 1), for n observations. There
        should be about d of them, but need not be exactly d. If they are the same whatever d is, a
        user's ``d=`` is refused unless it is their number.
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
