"""The result of a matrix, for pandas and for xarray."""

from __future__ import annotations

import copy
import html
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.fields import FIELD_TYPES, turned, turns_on_ties
from qdep._input.variables import MapLayout
from qdep._options.publishing import DEFAULT, public
from qdep._results import labelling
from qdep._results.wording import (
    as_html,
    chance_note,
    format_pvalue,
    is_at_floor,
    symbol_of,
    ties_note,
)
from qdep._statistics.omnibus.patterns import WORDS
from qdep._statistics.pairs import Pairs
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource
from qdep._tools.types import Fields, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAIR_FIELDS = (
    "statistic",
    "pvalue",
    "pvalue_adjusted",
    "strength",
    "q_min",
    "q_max",
    "n",
    "pattern",
)
_SHOWN_PAIRS = 5
_ALPHA = DEFAULT["alpha"]


def checked_dims(dims: Sequence[Hashable], layout: MapLayout) -> Sequence[Hashable]:
    """The default names give way to those of a raster."""
    if (
        isinstance(dims, str)
        or not isinstance(dims, Sequence)
        or len(dims) != 2
        or dims[0] == dims[1]
    ):
        raise ValueError(f"dims must be two different names, not {dims!r}.")
    if tuple(dims) == DEFAULT["dims"]:
        taken = labelling.names_in(layout)
        return [labelling.free_name(name, taken, "_variable") for name in DEFAULT["dims"]]
    if clashes := set(dims) & {*labelling.names_in(layout), *FIELD_TYPES, *PAIR_FIELDS}:
        raise ValueError(
            f"The matrix's dimension {listing(sorted(clashes, key=str))} clashes with a kept "
            "dimension, coordinate or field. Rename it, as in dims=('row', 'column')."
        )
    return dims


def matrix_dataset(
    fields: Fields,
    labels: pd.Index,
    rows: Ints,
    columns: Ints,
    layout: MapLayout,
    dims: Sequence[Hashable],
    attrs: dict[str, Any],
    beside: Mapping[Hashable, xr.Variable],
) -> xr.Dataset:
    """`beside` are other coordinates of the variables, which lie along their last axis."""
    values = labelling.label_values(labels)
    coords = {
        name: xr.Variable((name,), values[side], {"qdep_axis": axis})
        for axis, (name, side) in enumerate(zip(dims, (rows, columns), strict=True))
    }
    result = labelling.build_dataset(fields, layout, coords, attrs)
    for name, coord in beside.items():
        for dim, side in zip(dims, (rows, columns), strict=True):
            own = xr.Variable((*coord.dims[:-1], dim), coord[..., side].data, coord.attrs)
            own = own if own.chunks is None else own.chunk(-1)  # zarr needs even chunks.
            result = result.assign_coords(
                {labelling.free_name(f"{name}_{dim}", result.variables, "_"): own}
            )
    return result


def pair_table(labels: pd.Index, members: Ints, fields: Fields, order: Ints) -> pd.DataFrame:
    flat = labels.to_flat_index()
    sides = {name: flat.take(side).array for name, side in zip("xy", members[order].T, strict=True)}
    columns = {name: fields[name][order] for name in PAIR_FIELDS if name in fields}
    return pd.DataFrame(
        sides | columns | {name: WORDS[columns[name]] for name in columns.keys() & {"pattern"}}
    )


class _Field:
    """One of a matrix's fields, as a DataFrame that the reader may change at will."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: MatrixResult | None, owner: type) -> pd.DataFrame:
        # From pandas 3 a shallow copy is copied when it is written to.
        frame = self if result is None else result._frames.get(self._name)
        return (
            frame.copy(deep=pd.__version__[:2] == "2.")
            if isinstance(frame, pd.DataFrame)
            else frame
        )


class MatrixResult:
    """The tests of many pairs, as ``DataFrame.qdep.matrix`` returns them.

    Each attribute is a DataFrame under the columns' own labels. A column is not tested against
    itself, so that entry is NaN, but for `n`.

    Attributes
    ----------
    statistic, pvalue, strength, q_min, q_max, direction, n : pandas.DataFrame
        As in `TestResult`.
    pvalue_adjusted : pandas.DataFrame
        Corrected over the distinct pairs that were tested; with ``adjust=None``, the p-values.
    pvalue_error : pandas.DataFrame
        The Monte Carlo standard error of each p-value.
    pvalue_source : pandas.DataFrame
        How each p-value was obtained, in the words of `TestResult`.
    pattern : pandas.DataFrame or None
        For ``method="omnibus"``, how each column behaves against each row, in a word.
    block_size : pandas.DataFrame or None
        The rows in each pair's blocks, with ``resample="blocks"``.

    Examples
    --------
    >>> import qdep
    >>> result = qdep.datasets.ethanol().qdep.matrix()
    >>> float(result.statistic.loc["E", "NOx"].round(2))
    5.74
    """

    statistic, pvalue, pvalue_adjusted, pvalue_error = _Field(), _Field(), _Field(), _Field()
    strength, q_min, q_max, n = _Field(), _Field(), _Field(), _Field()
    direction, block_size = _Field(), _Field()

    def __init__(
        self,
        fields: Fields,
        labels: pd.Index,
        rows: Ints,
        columns: Ints,
        attrs: dict[str, Any],
        heavily_tied: tuple[Hashable, ...],
        tie_shares: Floats,
        floor: Callable[[int], float],
        notes: Sequence[str] = (),
    ) -> None:
        self._fields, self._labels, self._rows, self._columns = fields, labels, rows, columns
        self._attrs, self._heavily_tied, self._floor = attrs, heavily_tied, floor
        self._tie_shares, self._notes = tie_shares, notes
        self._frames = {name: self._frame(values) for name, values in fields.items()}

    def _frame(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(
            values, self._labels.take(self._rows), self._labels.take(self._columns), copy=False
        )

    @property
    def pvalue_source(self) -> pd.DataFrame:
        """How each p-value was obtained."""
        return self._frame(
            np.array([source.name for source in PValueSource], object)[
                self._fields["pvalue_source"]
            ]
        )

    @property
    def pattern(self) -> pd.DataFrame | None:
        """How each column behaves against each row, in a word. Only the omnibus test has one."""
        return self._frame(WORDS[self._fields["pattern"]]) if "pattern" in self._fields else None

    def _pairs(self) -> Pairs:
        return Pairs.of(self._rows, self._columns, bool(self._attrs["symmetric"]))

    def _ranked_pairs(self, most: int | None = None) -> tuple[pd.DataFrame, Fields]:
        """The table of the leading pairs, and the fields of all the pairs."""
        pairs = self._pairs()
        entries = {
            name: self._fields[name]
            for name in (*PAIR_FIELDS, "pvalue_source")
            if name in self._fields
        }
        if "pattern" in entries:
            entries["pattern"] = np.where(
                pairs.mirrored(), turned("pattern", entries["pattern"]), entries["pattern"]
            )
        fields = {name: pairs.collect(values) for name, values in entries.items()}
        order = np.lexsort((-fields["strength"], fields["pvalue"]))[:most]
        return pair_table(self._labels, pairs.members, fields, order), fields

    def pairs(self) -> pd.DataFrame:
        """List the distinct pairs, the most significant first, and then the strongest.

        Returns
        -------
        pandas.DataFrame
            With `x`, `y`, `statistic`, `pvalue`, `pvalue_adjusted`, `strength`, `q_min`, `q_max`
            and `n`; for the omnibus test, `pattern` too. Pairs that could not be tested come last.

        Examples
        --------
        >>> import qdep
        >>> qdep.datasets.ethanol().qdep.matrix().pairs().loc[0, ["x", "y"]].tolist()
        ['NOx', 'E']
        """
        return self._ranked_pairs()[0]

    @public()
    def to_xarray(self, *, dims: Sequence[Hashable] = DEFAULT["dims"]) -> xr.Dataset:
        """Convert to a Dataset, for netCDF or zarr.

        Returns
        -------
        xarray.Dataset
            With the settings in its attrs. Labels other than numbers and times become text.

        Examples
        --------
        >>> import qdep
        >>> dict(qdep.datasets.ethanol().qdep.matrix().to_xarray().sizes)
        {'x': 3, 'y': 3}
        """
        sides = self._labels, self._rows, self._columns
        return matrix_dataset(
            copy.deepcopy(self._fields),
            *sides,
            MapLayout(),
            checked_dims(dims, MapLayout()),
            dict(self._attrs),
            {},
        )

    @public()
    def plot(self, *, alpha: float = _ALPHA, cluster: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the pairs' signs and strengths, with those that are not significant faded.

        Examples
        --------
        >>> import qdep
        >>> ax = qdep.datasets.ethanol().qdep.matrix().plot(cluster=True)
        """
        from qdep._plots.heatmap import draw_matrix

        return draw_matrix(self.to_xarray(), alpha, cluster, ax)

    def _notes_on_ties(self, fields: Fields) -> list[str]:
        pvalues, members = fields["pvalue"], self._pairs().members
        found = fields["pvalue_adjusted"] <= _ALPHA
        least = _ALPHA / (1 if self._attrs["adjust"] == "none" else max(pvalues.size, 1))
        # The p-value that the correction would just let through.
        threshold = (
            min(least * max(found.sum(), 1), _ALPHA) if "fdr" in self._attrs["adjust"] else least
        )
        floor, shares = (
            self._floor(max(int(fields["n"].max(initial=0)), 1)),
            self._tie_shares[members].sum(axis=1),
        )
        if count := int(turns_on_ties(pvalues, floor, shares, threshold).sum()):
            return [chance_note(f"the verdict on {count:,} of the pairs")]
        return [ties_note(self._heavily_tied)] if self._heavily_tied else []

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        attrs, (table, fields) = self._attrs, self._ranked_pairs(_SHOWN_PAIRS)
        tested = int(np.sum(~np.isnan(fields["statistic"])))
        floor = attrs["pvalue_floor"] if attrs["n_resamples"] else np.nan
        symbol, count = symbol_of(attrs["method"]), fields["n"].size
        title = f"MatrixResult: {symbol} for {tested:,} of {count:,} pairs"
        notes = list(self._notes)
        if attrs["n_resamples"]:
            found = int(np.sum(fields["pvalue_adjusted"] <= _ALPHA))
            how = "unadjusted" if attrs["adjust"] == "none" else attrs["adjust"]
            title += f"; {found:,} significant at {_ALPHA} ({how})"
            if np.any(is_at_floor(fields["pvalue"], floor) & (fields["pvalue_adjusted"] > _ALPHA)):
                notes.append(
                    f"No p-value can be below {floor:.3g}, which is too coarse for this many pairs."
                )
        sources = set(np.unique(fields["pvalue_source"]).tolist())
        notes += dict.fromkeys(note for source, note in _NOTES.items() if source in sources)
        notes += self._notes_on_ties(fields)
        floors = np.array([self._floor(max(n, 1)) for n in table["n"]])
        bounds = np.where(
            is_at_floor(table["pvalue"], floors) & (table["pvalue_adjusted"] < 1),
            table["pvalue_adjusted"],
            0,
        )
        shown = (
            table[["x", "y"]]
            .astype(object)
            .map(str)
            .assign(
                statistic=[f"{value:.4g}" for value in table["statistic"]],
                pvalue=list(map(format_pvalue, table["pvalue"], floors)),
                pvalue_adjusted=list(map(format_pvalue, table["pvalue_adjusted"], bounds)),
                strength=[f"{value:.3f}" for value in table["strength"]],
                n=table["n"],
            )
        )
        return title, shown.join(table.filter(["pattern"])), notes

    def __repr__(self) -> str:
        title, table, notes = self._summary()
        return "\n".join([title, table.to_string(index=False), *notes])

    def _repr_html_(self) -> str:
        title, table, notes = self._summary()
        paragraphs = [f"<p>{html.escape(text)}</p>" for text in (title, *notes)]
        return as_html("".join([paragraphs[0], table.to_html(index=False), *paragraphs[1:]]))


_NOTES = {
    PValueSource.splitting: "Small p-values are estimates: see pvalue_error.",
    PValueSource.importance: "Small p-values are estimates: see pvalue_error.",
    PValueSource.shared_nulls: "Nulls are shared between nearby sizes, or light ties.",
    PValueSource.early_stop: "Drawing stopped early for pairs that are far from significant.",
}
