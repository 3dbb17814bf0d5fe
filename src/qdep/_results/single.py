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
    sentence,
    symbol_of,
    ties_note,
)
from qdep._statistics.omnibus.patterns import WORDS
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource, is_at_floor

_SOURCE_WORDS = {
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
"""How the repr words each `pvalue_source`."""


class Context(NamedTuple):
    """What a result needs, besides its fields, in order to be printed and stored.

    Attributes
    ----------
    heavily_tied
        The labels of the columns whose heavy ties were broken at random.
    attrs
        The attrs of its Dataset, which record the options.
    nominal
        The labels of the nominal columns.
    notes
        What the repr adds about the conditions.
    draws
        The number of plain draws behind the p-value. With None, the repr states `n_resamples`.
    """

    heavily_tied: tuple[Hashable, ...] = ()
    attrs: Mapping[str, Any] = {}
    nominal: tuple[Hashable, ...] = ()
    notes: tuple[str, ...] = ()
    draws: int | None = None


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
        The rows used, or with `between` the units.
    method : str
        The test's name.
    d : int or None
        The levels per axis; None for a test that has no grid.
    t : float or None
        The trimming level; None for a test that has none.
    strength : float
        T_n/√n, which does not grow with n, even if the test is another. For ``"vn"`` it is V_n/√n.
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
    # An InitVar and not a field, or it would be a column of a DataFrame of results.
    _context: dataclasses.InitVar[Context] = _NO_CONTEXT

    def __post_init__(self, _context: Context) -> None:
        # The class is frozen, so plain assignment fails. The attribute has the InitVar's name,
        # since ``dataclasses.replace`` looks for it there.
        object.__setattr__(self, "_context", _context)

    @property
    def _stored_context(self) -> Context:
        """The context, which type checkers do not accept as an attribute, being an InitVar."""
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
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return pd.Series(values, dtype=object)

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
        fields = {}
        for name in (*FIELD_TYPES, "tie_sensitive", "d", "t", "block_size"):
            value = getattr(self, name)
            if value is not None:
                fields[name] = value

        # A Dataset holds the source and the pattern as codes, and not as words.
        fields["pvalue_source"] = np.int8(PValueSource[self.pvalue_source])
        if self.pattern is not None:
            fields["pattern"] = np.int8(WORDS.tolist().index(self.pattern))
        return build_dataset(fields, MapLayout(), {}, dict(self._stored_context.attrs))

    def __repr__(self) -> str:
        lines = [f"  {name:<10} {text}" for name, text in self._described_fields()]
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        return as_html(f"<pre>{html.escape(repr(self))}</pre>")

    def _title(self) -> str:
        attrs = self._stored_context.attrs
        statistic = symbol_of(self.method)
        if "combine" in attrs:
            statistic = f"{attrs['combine']} of pairwise {statistic}"
        return f"TestResult: {statistic} for {listing(self.columns)}"

    def _described_fields(self) -> list[tuple[str, str]]:
        """Return the lines of the repr, each as a name and a text."""
        was_tested = not math.isnan(self.statistic)
        lines = []
        if was_tested and self.pattern:
            x, y = self.columns[:2]
            words = sentence(self.pattern, x, y, self._stored_context.nominal)
            lines.append(("pattern", f"{self.pattern}: {words}"))

        lines.append(("statistic", f"{self.statistic:.6g}"))
        if was_tested:
            q_range = f"q from {self.q_min:.3g} to {self.q_max:.3g}"
            lines.append(("pvalue", f"{self._pvalue_text()} ({self._source_text()})"))
            lines.append(("strength", f"{self.strength:.3g} ({q_range})"))
        else:
            lines.append(("pvalue", "nan (a column is constant)"))

        n_text = f"{self.n:,}"
        if "between" in self._stored_context.attrs:
            n_text += " units"
        lines.append(("n", n_text))
        lines.append(("method", self._method_text()))
        lines.extend(("note", note) for note in self._notes())
        return lines

    def _pvalue_text(self) -> str:
        """Write the p-value, with its Monte Carlo error where it has one."""
        text = format_pvalue(self.pvalue, self.pvalue_floor)
        has_error = self.pvalue_error > 0
        if not has_error or is_at_floor(self.pvalue, self.pvalue_floor):
            return text

        # A tail estimator that has too few hits gives an upper estimate, with itself as its error.
        is_from_tail = self.pvalue_source in ("splitting", "importance")
        if is_from_tail and self.pvalue_error == self.pvalue:
            return f"at most about {text}"
        return f"{text} ± {self.pvalue_error:.2g}"

    def _source_text(self) -> str:
        """Say how the p-value was obtained."""
        draws = self._stored_context.draws
        if draws is None:
            draws = self.n_resamples
        return _SOURCE_WORDS[self.pvalue_source].format(draws=draws)

    def _method_text(self) -> str:
        """Name the method, with its d, t and block size, and any unusual alternative or ties."""
        terms = [self.method]
        if self.d:
            terms.append(f"d={self.d:.4g}")
        if self.t:
            terms.append(f"t={self.t:.4g}")
        if self.alternative != "two-sided":
            terms.append(f"alternative={self.alternative!r}")
        if self.ties != "random":
            terms.append(f"ties={self.ties!r}")
        if self.block_size:
            terms.append(f"block_size={self.block_size}")
        return ", ".join(terms)

    def _notes(self) -> list[str]:
        """Return the notes on the conditions, and at most one on ties."""
        context = self._stored_context
        notes = list(context.notes)
        if self.tie_sensitive:
            notes.append(chance_note("the verdict at 0.05"))
        elif context.heavily_tied:
            notes.append(ties_note(context.heavily_tied))
        return notes
