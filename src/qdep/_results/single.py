"""The result of one test."""

import dataclasses
import html
import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.fields import FIELD_TYPES
from qdep._input.variables import MapLayout
from qdep._results.labelling import build_dataset
from qdep._results.wording import (
    as_html,
    chance_note,
    format_pvalue,
    is_at_floor,
    sentence,
    symbol_of,
    ties_note,
)
from qdep._statistics.omnibus.patterns import WORDS
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource

_SOURCES = {
    "none": "not computed",
    "permutation": "from {draws:,} permutations",
    "splitting": "estimated by multilevel splitting",
    "importance": "estimated by importance sampling",
    "bound": "proved by a bound",
    "shift": "from circular shifts",
    "blocks": "from permuted blocks",
    "shared_nulls": "from a null that is shared with similar pairs",
    "early_stop": "from draws that stopped early",
    "bonferroni": "Bonferroni's bound over the pairs",
    "moments": "approximated from the null moments of the sum",
}


class Context(NamedTuple):
    """What a result needs in order to be printed and stored."""

    heavily_tied: tuple[Hashable, ...] = ()
    attrs: Mapping[str, Any] = {}
    nominal: tuple[Hashable, ...] = ()
    notes: tuple[str, ...] = ()


_NO_CONTEXT = Context()


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class TestResult:
    """The result of one test of independence.

    Attributes
    ----------
    statistic : float
        Larger for more dependence.
    pvalue : float
        Never 0. NaN if the test could not be made, or with ``n_resamples=0``.
    n : int
        The rows used.
    method : str
        The test's name.
    d : int or None
        The levels per axis; None for a test that has no grid.
    t : float or None
        The trimming level; None for a test that has none.
    strength : float
        T_n/√n, which does not grow with n. For ``"vn"`` it is V_n/√n.
    q_min, q_max : float
        The range of q̄_n on the grid.
    pvalue_source : str
        ``"permutation"``, ``"bound"``, ``"importance"``, ``"splitting"``, ``"shift"``,
        ``"blocks"``, ``"shared_nulls"``, ``"early_stop"``, ``"bonferroni"``, ``"moments"`` or
        ``"none"``.
    pvalue_error : float
        The Monte Carlo standard error of the p-value.
    pvalue_floor : float
        The smallest p-value that the options allow. One that equals it may truly be smaller.
    n_resamples : int
        The draws of the null that were asked for.
    alternative, ties : str
        As in the call.
    columns : tuple
        The labels of what was tested.
    tie_sensitive : bool
        Whether another random breaking of the ties could change the verdict at 0.05.
    direction : float
        Near 1 if the dependence is positive throughout, near −1 if negative, and near 0 if it
        changes sign. NaN with a nominal column.
    pattern : str or None
        For ``method="omnibus"``, how the second column behaves against the first, in a word.
        ``"none"`` where the p-value exceeds 0.05.
    block_size : int or None
        The rows in a block, with ``resample="blocks"``.

    Examples
    --------
    >>> import qdep
    >>> result = qdep.datasets.ethanol().qdep.test("E", "NOx")
    >>> round(result.statistic, 2), result.pvalue, result.pvalue_source
    (5.74, 0.0001, 'permutation')
    """

    __test__: ClassVar[bool] = False  # Not for pytest to collect.

    statistic: float
    pvalue: float
    n: int
    method: str
    d: int | None
    t: float | None
    strength: float
    q_min: float
    q_max: float
    pvalue_source: str
    pvalue_error: float
    pvalue_floor: float
    n_resamples: int
    alternative: str
    ties: str
    columns: tuple[Hashable, ...] = dataclasses.field(compare=False)
    tie_sensitive: bool = False
    direction: float = dataclasses.field(default=math.nan, compare=False)
    pattern: str | None = None
    block_size: int | None = None
    # Not a field, or it would be a column of a DataFrame of results.
    _context: dataclasses.InitVar[Context] = _NO_CONTEXT

    def __post_init__(self, _context: Context) -> None:
        object.__setattr__(self, "_context", _context)

    @property
    def _kept(self) -> Context:
        return vars(self)["_context"]

    def to_series(self) -> pd.Series:
        """Give the fields as a Series, so that ``groupby(...).apply`` makes a table.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import qdep
        >>> by_ratio = qdep.datasets.ethanol().groupby("C")[["E", "NOx"]]
        >>> by_ratio.apply(lambda runs: runs.qdep.test("E", "NOx").to_series())["n"].tolist()
        [22, 17, 14, 19, 16]
        """
        return pd.Series(
            {own.name: getattr(self, own.name) for own in dataclasses.fields(self)}, dtype=object
        )

    def to_xarray(self) -> xr.Dataset:
        """Convert to a Dataset of scalars, for netCDF or zarr.

        Returns
        -------
        xarray.Dataset
            As ``Dataset.qdep.test`` gives, with the settings in its attrs.

        Examples
        --------
        >>> import qdep
        >>> int(qdep.datasets.ethanol().qdep.test("E", "NOx").to_xarray()["n"])
        88
        """
        names = (*FIELD_TYPES, "tie_sensitive", "d", "t", "block_size")
        fields = {name: value for name in names if (value := getattr(self, name)) is not None}
        fields["pvalue_source"] = np.int8(PValueSource[self.pvalue_source])
        if self.pattern is not None:
            fields["pattern"] = np.int8(WORDS.tolist().index(self.pattern))
        return build_dataset(fields, MapLayout(), {}, dict(self._kept.attrs))

    def _rows(self) -> list[tuple[str, str]]:
        pvalue = format_pvalue(self.pvalue, self.pvalue_floor)
        if self.pvalue_error > 0 and not is_at_floor(self.pvalue, self.pvalue_floor):
            bound = (
                self.pvalue_source in ("splitting", "importance")
                and self.pvalue_error == self.pvalue
            )
            pvalue = f"at most about {pvalue}" if bound else f"{pvalue} ± {self.pvalue_error:.2g}"
        rows = [
            ("statistic", f"{self.statistic:.6g}"),
            ("pvalue", f"{pvalue} ({_SOURCES[self.pvalue_source].format(draws=self.n_resamples)})"),
            ("strength", f"{self.strength:.3g} (q from {self.q_min:.3g} to {self.q_max:.3g})"),
            ("n", f"{self.n:,}"),
        ]
        if math.isnan(self.statistic):
            rows[1:3] = [("pvalue", "nan (a column is constant)")]
        grid = [f"{name}={value:.4g}" for name, value in (("d", self.d), ("t", self.t)) if value]
        sided = [] if self.alternative == "two-sided" else [f"alternative={self.alternative!r}"]
        tied = [] if self.ties == "random" else [f"ties={self.ties!r}"]
        blocks = [f"block_size={self.block_size}"] if self.block_size else []
        rows.append(("method", ", ".join([self.method, *grid, *sided, *tied, *blocks])))
        if self.pattern and not math.isnan(self.statistic):
            words = sentence(self.pattern, self.columns[0], self.columns[1], self._kept.nominal)
            rows.insert(0, ("pattern", f"{self.pattern}: {words}"))
        rows += [("note", note) for note in self._kept.notes]
        if self.tie_sensitive:
            return [*rows, ("note", chance_note("the verdict at 0.05"))]
        columns = self._kept.heavily_tied
        return rows + ([("note", ties_note(columns))] if columns else [])

    def _title(self) -> str:
        attrs = self._kept.attrs
        combined = f"{attrs['combine']} of pairwise " if "combine" in attrs else ""
        return f"TestResult: {combined}{symbol_of(self.method)} for {listing(self.columns)}"

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {name:<10} {text}" for name, text in self._rows())])

    def _repr_html_(self) -> str:
        return as_html(f"<pre>{html.escape(repr(self))}</pre>")
