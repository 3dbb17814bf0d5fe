"""The result of a matrix, for pandas and for xarray."""

from __future__ import annotations

import copy
import html
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.fields import FIELD_TYPES, turned, turns_on_ties
from qdep._input.variables import MapLayout
from qdep._options.publishing import DEFAULTS, public
from qdep._results import labelling
from qdep._results.wording import as_html, chance_note, format_pvalue, symbol_of, ties_note
from qdep._statistics.omnibus.patterns import WORDS
from qdep._statistics.pairs import Pairs
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource, is_at_floor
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
"""The fields that a table of pairs has after `x` and `y`, in their order."""

_PAIRS_IN_REPR = 5
"""As many as ``DataFrame.head`` shows."""

_ALPHA = DEFAULTS["alpha"]

_SOURCE_NOTES = {
    PValueSource.splitting: "Small p-values are estimates: see pvalue_error.",
    PValueSource.importance: "Small p-values are estimates: see pvalue_error.",
    PValueSource.shared_nulls: "Nulls are shared between nearby sizes, or light ties.",
    PValueSource.early_stop: "Drawing stopped early for pairs that are far from significant.",
}
"""What the repr says if any p-value has such a source."""


def checked_dims(dims: Sequence[Hashable], layout: MapLayout) -> Sequence[Hashable]:
    """Return the names of a matrix's two dimensions, or refuse names that cannot be used.

    The defaults get a suffix where the map has taken them, as a raster takes x and y.
    """
    defaults = DEFAULTS["dims"]
    is_sequence = isinstance(dims, Sequence) and not isinstance(dims, str)
    names_both_sides = is_sequence and len(dims) == len(defaults)
    if not names_both_sides or dims[0] == dims[1]:
        raise ValueError(f"dims must be two different names, not {dims!r}.")

    taken = labelling.names_in(layout)
    if tuple(dims) == defaults:
        return [labelling.free_name(name, taken, "_variable") for name in defaults]

    clashes = set(dims) & {*taken, *FIELD_TYPES, *PAIR_FIELDS}
    if clashes:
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
    variable_coords: Mapping[Hashable, xr.Variable],
) -> xr.Dataset:
    """Label a matrix's fields, which are shaped ``(*cells, rows, columns)``.

    `rows` and `columns` are the positions in `labels` of the variables along its two `dims`.
    `variable_coords` are further coordinates, whose last axis runs over all the variables. The
    result has each of them twice, as ``name_x`` and ``name_y`` with the default `dims`.
    """
    sides = dict(zip(dims, (rows, columns), strict=True))
    label_values = labelling.label_values(labels)
    coords = {
        dim: xr.Variable((dim,), label_values[variables], {"qdep_axis": axis})
        for axis, (dim, variables) in enumerate(sides.items())
    }
    result = labelling.build_dataset(fields, layout, coords, attrs)

    for name, coord in variable_coords.items():
        for dim, variables in sides.items():
            side_dims = (*coord.dims[:-1], dim)
            side_coord = xr.Variable(side_dims, coord[..., variables].data, coord.attrs)
            if side_coord.chunks is not None:
                side_coord = side_coord.chunk(-1)  # zarr needs even chunks.
            side_name = labelling.free_name(f"{name}_{dim}", result.variables, "_")
            result = result.assign_coords({side_name: side_coord})
    return result


def pair_table(labels: pd.Index, members: Ints, fields: Fields, order: Ints) -> pd.DataFrame:
    """Tabulate the pairs whose indices are in `order`.

    `members` is shaped (pairs, 2), and holds positions in `labels`. The `fields` run over the same
    pairs.
    """
    flat_labels = labels.to_flat_index()
    x, y = members[order].T
    table = {"x": flat_labels.take(x).array, "y": flat_labels.take(y).array}
    for name in PAIR_FIELDS:
        if name in fields:
            table[name] = fields[name][order]
    if "pattern" in table:
        table["pattern"] = WORDS[table["pattern"]]
    return pd.DataFrame(table)


class _Field:
    """An attribute that gives one of a matrix's fields, or None if the matrix lacks that field.

    Each reading gives a new DataFrame, which the reader may change at will.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: MatrixResult | None, owner: type) -> pd.DataFrame:
        if result is None:
            return self  # It is read on the class, as by help().
        frame = result._frames.get(self._name)
        if frame is None:
            return None
        # From pandas 3, a shallow copy is copied when it is written to.
        needs_deep_copy = pd.__version__.startswith("2.")
        return frame.copy(deep=needs_deep_copy)


class _MatrixSummary(NamedTuple):
    """What both reprs of a matrix show. The `table` has the leading pairs, ready to print."""

    title: str
    table: pd.DataFrame
    notes: list[str]


class MatrixResult:
    """The tests of many pairs, as ``DataFrame.qdep.matrix`` returns them.

    Each attribute is a DataFrame under the columns' own labels. A column is not tested against
    itself, so that entry is NaN, ``"none"`` or 0; but in `n` it counts the column's values.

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

    statistic = _Field()
    pvalue = _Field()
    pvalue_adjusted = _Field()
    pvalue_error = _Field()
    strength = _Field()
    q_min = _Field()
    q_max = _Field()
    n = _Field()
    direction = _Field()
    block_size = _Field()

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
        # `rows` and `columns` are the positions in `labels` of the variables along the two sides.
        # Each field is shaped (rows.size, columns.size).
        self._fields = fields
        self._labels = labels
        self._rows = rows
        self._columns = columns
        self._attrs = attrs
        self._frames = {name: self._frame(values) for name, values in fields.items()}

        # The rest serves the repr: the labels of the variables with heavy ties, each variable's
        # chance that two rows are tied, and the smallest p-value as a function of n.
        self._heavily_tied = heavily_tied
        self._tie_shares = tie_shares
        self._floor = floor
        self._notes = notes

    @property
    def pvalue_source(self) -> pd.DataFrame:
        """How each p-value was obtained."""
        source_names = np.array([source.name for source in PValueSource], object)
        return self._frame(source_names[self._fields["pvalue_source"]])

    @property
    def pattern(self) -> pd.DataFrame | None:
        """How each column behaves against each row, in a word. Only the omnibus test has one."""
        if "pattern" not in self._fields:
            return None
        return self._frame(WORDS[self._fields["pattern"]])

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
        pairs = self._distinct_pairs()
        return self._sorted_table(pairs, self._fields_of(pairs))

    @public()
    def to_xarray(self, *, dims: Sequence[Hashable] = DEFAULTS["dims"]) -> xr.Dataset:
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
        no_map = MapLayout()
        return matrix_dataset(
            copy.deepcopy(self._fields),
            self._labels,
            self._rows,
            self._columns,
            layout=no_map,
            dims=checked_dims(dims, no_map),
            attrs=dict(self._attrs),
            variable_coords={},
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

    def __repr__(self) -> str:
        summary = self._summary()
        return "\n".join([summary.title, summary.table.to_string(index=False), *summary.notes])

    def _repr_html_(self) -> str:
        summary = self._summary()
        title = f"<p>{html.escape(summary.title)}</p>"
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in summary.notes)
        return as_html(title + summary.table.to_html(index=False) + notes)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        """Label a matrix of values, without copying it."""
        index = self._labels.take(self._rows)
        columns = self._labels.take(self._columns)
        return pd.DataFrame(values, index, columns, copy=False)

    def _distinct_pairs(self) -> Pairs:
        return Pairs.of(self._rows, self._columns, bool(self._attrs["symmetric"]))

    def _fields_of(self, pairs: Pairs) -> Fields:
        """Return the fields that tables and notes need, with one entry for each distinct pair."""
        fields = {}
        for name in (*PAIR_FIELDS, "pvalue_source"):
            if name not in self._fields:
                continue
            matrix = self._fields[name]
            if name == "pattern":
                # `collect` may take either of a pair's two entries, so the one that has x and y
                # the other way round is turned back.
                matrix = np.where(pairs.mirrored(), turned(name, matrix), matrix)
            fields[name] = pairs.collect(matrix)
        return fields

    def _sorted_table(self, pairs: Pairs, fields: Fields, most: int | None = None) -> pd.DataFrame:
        """Tabulate the pairs by p-value and then by strength, up to `most` of them, if given."""
        order = np.lexsort((-fields["strength"], fields["pvalue"]))
        return pair_table(self._labels, pairs.members, fields, order[:most])

    def _summary(self) -> _MatrixSummary:
        pairs = self._distinct_pairs()
        fields = self._fields_of(pairs)
        leading = self._sorted_table(pairs, fields, _PAIRS_IN_REPR)
        notes = [*self._notes, *self._notes_on_pvalues(fields), *self._notes_on_ties(pairs, fields)]
        return _MatrixSummary(self._title(fields), self._printable(leading), notes)

    def _title(self, fields: Fields) -> str:
        """Say how many pairs were tested, and how many of them are significant."""
        symbol = symbol_of(self._attrs["method"])
        tested_count = int(np.sum(~np.isnan(fields["statistic"])))
        title = f"MatrixResult: {symbol} for {tested_count:,} of {fields['n'].size:,} pairs"
        if not self._attrs["n_resamples"]:
            return title

        significant_count = int(np.sum(fields["pvalue_adjusted"] <= _ALPHA))
        adjust = self._attrs["adjust"]
        correction = "unadjusted" if adjust == "none" else adjust
        return f"{title}; {significant_count:,} significant at {_ALPHA} ({correction})"

    def _printable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Round a table of pairs, and mark the p-values that could truly be smaller."""
        floors = np.array([self._floor(max(n, 1)) for n in table["n"]])
        # If a p-value could be smaller, so could its adjusted one. Passing that as its own floor
        # prints it with "<", which the floor 0 never does.
        is_bound = is_at_floor(table["pvalue"], floors) & (table["pvalue_adjusted"] < 1)
        adjusted_floors = np.where(is_bound, table["pvalue_adjusted"], 0)

        printable = table[["x", "y"]].astype(object).map(str)
        printable["statistic"] = [f"{value:.4g}" for value in table["statistic"]]
        printable["pvalue"] = _format_pvalues(table["pvalue"], floors)
        printable["pvalue_adjusted"] = _format_pvalues(table["pvalue_adjusted"], adjusted_floors)
        printable["strength"] = [f"{value:.3f}" for value in table["strength"]]
        printable["n"] = table["n"]
        if "pattern" in table:
            printable["pattern"] = table["pattern"]
        return printable

    def _notes_on_pvalues(self, fields: Fields) -> list[str]:
        """Say if the floor may hide significant pairs, and add the `_SOURCE_NOTES` that apply."""
        notes = []
        if self._attrs["n_resamples"]:
            floor = self._attrs["pvalue_floor"]
            held_back = is_at_floor(fields["pvalue"], floor) & (fields["pvalue_adjusted"] > _ALPHA)
            if held_back.any():
                notes.append(
                    f"No p-value can be below {floor:.3g}, which is too coarse for this many pairs."
                )

        sources = set(np.unique(fields["pvalue_source"]).tolist())
        for source, note in _SOURCE_NOTES.items():
            if source in sources and note not in notes:
                notes.append(note)
        return notes

    def _notes_on_ties(self, pairs: Pairs, fields: Fields) -> list[str]:
        """Say if the breaking of ties could turn a verdict, or else if it costs power."""
        largest_n = max(int(fields["n"].max(initial=0)), 1)
        floor = self._floor(largest_n)
        tie_shares = self._tie_shares[pairs.members].sum(axis=1)
        threshold = self._rejection_threshold(fields)
        sensitive_count = int(turns_on_ties(fields["pvalue"], floor, tie_shares, threshold).sum())
        if sensitive_count:
            return [chance_note(f"the verdict on {sensitive_count:,} of the pairs")]
        if self._heavily_tied:
            return [ties_note(self._heavily_tied)]
        return []

    def _rejection_threshold(self, fields: Fields) -> float:
        """Return about the largest p-value that the correction lets through."""
        adjust = self._attrs["adjust"]
        if adjust == "none":
            return _ALPHA
        bonferroni = _ALPHA / max(fields["pvalue"].size, 1)
        if "fdr" not in adjust:
            return bonferroni
        # Benjamini and Hochberg's threshold grows with the number of rejections.
        significant_count = np.sum(fields["pvalue_adjusted"] <= _ALPHA)
        return min(bonferroni * max(significant_count, 1), _ALPHA)


def _format_pvalues(pvalues: pd.Series, floors: Floats) -> list[str]:
    return [format_pvalue(pvalue, floor) for pvalue, floor in zip(pvalues, floors, strict=True)]
