"""Confidence bands for q, and the chance of one extreme given the other."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._analyses.surfaces import asked_levels, axis_coords
from qdep._execution.cells import per_cell
from qdep._execution.jobs import Compute, Output, job_for
from qdep._input.health.data_checks import DataChecks
from qdep._input.variables import Source, Variables
from qdep._nulls import bands, bootstrap
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.estimates import estimate
from qdep._tools import checks
from qdep._tools.messages import TiedTailWarning, listing
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import At, Bools, Fields, Floats, Ints, Resample

_DEFAULT_BAND_LEVELS = np.arange(1, 20) / 20
"""Round levels, from 5% to 95%. Finer ones would cost time, and widen a simultaneous band."""

_DEFAULT_TAILS = np.array([0.01, 0.025, 0.05, 0.1, 0.25])
"""Round shares of the rows, about evenly spaced on the logarithmic axis of their plot."""

_LARGEST_TAIL = 0.5
"""Past the median, the low tail and the high one would overlap."""

# The next three are judgements: a lower number reaches further into the tails, where an interval
# rests on less.
_MIN_BAND_ROWS = 2
"""The fewest rows on each side of a band's level."""

_MIN_TAIL_ROWS = 5
"""The fewest rows in a tail that `at` asks for, or in any tail of one cell of a map."""

_MIN_DEFAULT_TAIL_ROWS = 10
"""The fewest rows in a tail that is shown without being asked for."""

_ROUNDING = 1e-9
"""In rows: n times a level may fall short of a whole number by rounding alone."""

_BAND_FIELDS = ("q", "lower", "upper")
_CORNER_FIELDS = ("probability", "lower", "upper", "gaussian")
"""The fields of `tails` that have a value for each level and corner."""
_LEVEL_FIELDS = ("asymmetry", "asymmetry_lower", "asymmetry_upper")
"""Those that have one value for each level."""

_RECORDED_SETTINGS = ("ties", "nan_policy", "rng", "n_resamples")

_AUTOCORRELATION_CONSEQUENCE = (
    "resampling single rows gives intervals that are too narrow. "
    "Pass block_size=, such as the square root of the number of rows."
)
"""The end of the warning about autocorrelated rows."""


class Intervals:
    """A pair with its checked options, from which `band` and `tails` compute their intervals."""

    def __init__(self, source: Source, names: Sequence[Any], options: CallOptions) -> None:
        options = options.copy()
        self._confidence = options.pop("confidence_level")
        self._simultaneous = options.pop("simultaneous", False)  # Only a band has this option.
        # Nothing is permuted. The bootstrap takes only the scheme's seed, draws and block size.
        resample: Resample = "blocks" if options["block_size"] else "permute"
        self._settings = Settings.of(options, resample=resample)
        _check_enough_resamples(options["n_resamples"], self._confidence)

        self.variables: Variables = source.variables(names, self._settings.reading)
        nominal = self.variables.layout.conditions.categories
        if nominal:
            raise TypeError(
                f"Intervals need ordered columns, but {listing(nominal)} hold text or categories "
                "with no order. Use diagram."
            )
        self._n = self.variables.most_usable_rows()  # For a map, all the rows, gaps included.
        data_checks = DataChecks.on(self.variables.arrays, self.variables.is_single, resamples=True)
        self._data_checks = dataclasses.replace(
            data_checks, autocorrelation_consequence=_AUTOCORRELATION_CONSEQUENCE
        )

    def band(self, at: At) -> xr.Dataset:
        """Compute q with its lower and upper limits, at the levels `at` or the default ones."""
        labels = self.variables.labels
        layout = self.variables.layout
        asked = asked_levels(labels, at, copula=False)
        levels = []
        for label in labels:
            if label in asked:
                self._check_asked(asked[label], _MIN_BAND_ROWS)
                levels.append(asked[label])
            else:
                levels.append(self._supported_defaults(_DEFAULT_BAND_LEVELS, _MIN_BAND_ROWS))

        shape = tuple(len(axis_levels) for axis_levels in levels)
        outputs = dict.fromkeys(_BAND_FIELDS, Output(np.float64, shape))
        compute = functools.partial(_bands, levels, self._confidence, self._simultaneous)
        fields = self._run(compute, outputs)
        sizes = fields.pop("n")

        dims = labelling.level_dims(labels, {*labelling.names_in(layout), *_BAND_FIELDS})
        coords = axis_coords(self.variables, dims, levels)
        attrs = self._attrs("confidence_band", simultaneous=self._simultaneous)
        if len(asked) < len(labels):
            attrs |= self._note_on_left_out(_DEFAULT_BAND_LEVELS, _MIN_BAND_ROWS)
        result = labelling.build_dataset(fields, layout, coords, attrs)
        return self._with_sizes(result, sizes)

    def tails(self, at: At) -> xr.Dataset:
        """Compute the chance of one extreme given the other, in tails that hold the shares `at`."""
        layout = self.variables.layout
        tails = self._tail_levels(at)
        labelling.check_free(layout, ("level", "corner", *_CORNER_FIELDS, *_LEVEL_FIELDS))

        compute = functools.partial(
            _tails, tails, self._confidence, self.variables.labels, self._data_checks
        )
        fields = self._run(compute, _tail_outputs(tails))
        sizes = fields.pop("n")

        # The `_LEVEL_FIELDS` lack the last dimension.
        dims = (*layout.dims, "level", "corner")
        arrays = {name: (dims[: values.ndim], values) for name, values in fields.items()}
        attrs = self._attrs("tails")
        if at is None:
            attrs |= self._note_on_left_out(_DEFAULT_TAILS, _MIN_DEFAULT_TAIL_ROWS)
        result = xr.Dataset(arrays, layout.coords, attrs).assign_coords(
            level=("level", tails, {"qdep_axis": 0}),
            corner=("corner", np.array(bootstrap.CORNERS, object), {"qdep_axis": 1}),
        )
        return self._with_sizes(result, sizes)

    def _tail_levels(self, at: At) -> Floats:
        """Return the checked shares in `at`, or the default ones that have enough rows."""
        if at is None:
            return self._supported_defaults(_DEFAULT_TAILS, _MIN_DEFAULT_TAIL_ROWS)
        tails = checks.levels("at", at, increasing=False)
        if tails.max() > _LARGEST_TAIL:
            raise ValueError(
                f"at gives the share of the rows in a tail, up to 0.5, but got {tails.max():g}. "
                "The upper tail is the corner 'high-high'."
            )
        self._check_asked(tails, _MIN_TAIL_ROWS)
        return tails

    def _check_asked(self, levels: Floats, min_rows: int) -> None:
        """Refuse levels that the user asked for, if any has too few rows beyond it."""
        unsupported = levels[~_has_rows_beyond(levels, self._n, min_rows)]
        if unsupported.size:
            raise self._too_few_rows(unsupported[0], min_rows, "levels nearer to 0.5")

    def _supported_defaults(self, levels: Floats, min_rows: int) -> Floats:
        """Return the default levels that have enough rows beyond them, or raise if none has."""
        supported = levels[_has_rows_beyond(levels, self._n, min_rows)]
        if not supported.size:
            raise self._too_few_rows(levels[-1], min_rows, "at= with levels near 0.5")
        return supported

    def _too_few_rows(self, level: float, min_rows: int, remedy: str) -> ValueError:
        return ValueError(
            f"Too few rows for an interval: of the {self._n:,} rows, fewer than {min_rows} lie "
            f"beyond the level {level:g}. Use {remedy}, or more rows."
        )

    def _note_on_left_out(self, default_levels: Floats, min_rows: int) -> dict[str, str]:
        """Return the attr that names the default levels with too few rows, if there are any."""
        left_out = default_levels[~_has_rows_beyond(default_levels, self._n, min_rows)].tolist()
        if not left_out:
            return {}
        return {"left_out": f"The levels {left_out} have fewer than {min_rows} rows beyond them."}

    def _run(self, compute: Compute, outputs: dict[str, Output]) -> dict[str, Any]:
        """Compute these fields in every cell, and `n`, the cell's number of usable rows."""
        job = job_for(self.variables, compute, self._settings, self._data_checks)
        return per_cell(self.variables, job, outputs | {"n": Output(np.int64)})

    def _attrs(self, kind: str, **extra_attrs: Any) -> dict[str, Any]:
        return attrs_for(
            kind,
            **self._settings.recorded(_RECORDED_SETTINGS),
            columns=repr([str(label) for label in self.variables.labels]),
            n=self._n,
            confidence_level=self._confidence,
            block_size=self._settings.resampling.scheme.block_size,
            **extra_attrs,
        )

    def _with_sizes(self, result: xr.Dataset, sizes: Any) -> xr.Dataset:
        """Give a map each cell's number of usable rows, as a coordinate."""
        if self.variables.is_single:
            return result
        name = labelling.free_name("n", result.variables, "_")
        return result.assign_coords({name: (self.variables.layout.dims, sizes)})


def _check_enough_resamples(n_resamples: int, confidence: float) -> None:
    """Refuse so few resamples that 1/(n_resamples + 1) is above about 1 − confidence."""
    needed = round(1 / (1 - confidence)) - 1
    if n_resamples < needed:
        raise ValueError(
            f"confidence_level={confidence} needs n_resamples of at least {needed:,}, "
            f"got {n_resamples:,}."
        )


def _has_rows_beyond(levels: Floats, n: int, min_rows: int) -> Bools:
    """Mark the levels that have at least `min_rows` of the n rows on each side."""
    return n * np.minimum(levels, 1 - levels) >= min_rows - _ROUNDING


def _resample(
    column_sets: ColumnSets, index: int, levels: list[Floats], settings: Settings, runner: Runner
) -> bootstrap.Resamples:
    """Resample the usable rows of one pair."""
    columns = column_sets.columns
    # Ties that were broken at random stay broken, so their ranks serve as codes.
    codes: Ints = columns.ranks if settings.method.ties == "random" else columns.codes
    rows = column_sets.usable_rows(index, in_time=True)
    pair_codes = codes[column_sets.members[index]][:, rows]
    return bootstrap.Resamples(pair_codes, levels, settings.resampling.scheme, runner)


def _bands(
    levels: list[Floats],
    confidence: float,
    simultaneous: bool,
    column_sets: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    """Compute the band of each pair. It is NaN at the levels where that pair has too few rows."""
    x_levels, y_levels = levels
    shape = (len(column_sets.members), x_levels.size, y_levels.size)
    fields = {name: np.full(shape, np.nan) for name in _BAND_FIELDS}

    def fill_band(index: int, runner: Runner) -> None:
        n = column_sets.sizes[index]
        x_supported = _has_rows_beyond(x_levels, n, _MIN_BAND_ROWS)
        y_supported = _has_rows_beyond(y_levels, n, _MIN_BAND_ROWS)
        if not (x_supported.any() and y_supported.any()):
            return
        # Resamples need increasing levels, and the user's may repeat or come in any order.
        x_grid, x_places = np.unique(x_levels[x_supported], return_inverse=True)
        y_grid, y_places = np.unique(y_levels[y_supported], return_inverse=True)
        grid = [x_grid, y_grid]

        pair = column_sets.subset(index)
        copula = estimate(pair, grid, copula=True, ties=settings.method.ties, runner=runner)[0]
        resamples = _resample(column_sets, index, grid, settings, runner)
        band = bands.band(copula, grid, resamples, confidence, simultaneous)
        supported = np.ix_(x_supported, y_supported)
        for name, values in band.items():
            in_asked_order = values[np.ix_(x_places, y_places)]
            fields[name][index][supported] = in_asked_order

    runner.each(fill_band, np.flatnonzero(column_sets.testable), "resampling")
    return fields | {"n": column_sets.sizes.astype(np.int64)}


def _tail_outputs(tails: Floats) -> dict[str, Output]:
    """Describe the fields of `tails` in one cell."""
    by_corner = Output(np.float64, (tails.size, len(bootstrap.CORNERS)))
    by_level = Output(np.float64, (tails.size,))
    return dict.fromkeys(_CORNER_FIELDS, by_corner) | dict.fromkeys(_LEVEL_FIELDS, by_level)


def _tails(
    tails: Floats,
    confidence: float,
    labels: Sequence[Any],
    data_checks: DataChecks,
    column_sets: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    """Compute the chances of each pair. They are NaN in the tails where it has too few rows."""
    fields = {
        name: np.full((len(column_sets.members), *output.shape), np.nan)
        for name, output in _tail_outputs(tails).items()
    }
    data_checks.warn(_warning_on_tied_ends(column_sets, labels, tails.min()), TiedTailWarning)
    levels = np.union1d(tails, 1 - tails)
    grid = [levels, levels]
    copulas = estimate(column_sets, grid, copula=True, ties=settings.method.ties, runner=runner)

    def fill_chances(index: int, runner: Runner) -> None:
        resamples = _resample(column_sets, index, grid, settings, runner)
        chances = bootstrap.tail_chances(copulas[index], tails, levels, resamples, confidence)
        chances["gaussian"] = bootstrap.gaussian_chances(tails, column_sets.spearman(index))
        supported = _has_rows_beyond(tails, column_sets.sizes[index], _MIN_TAIL_ROWS)
        for name, values in chances.items():
            fields[name][index, supported] = values[supported]

    runner.each(fill_chances, np.flatnonzero(column_sets.testable), "resampling")
    return fields | {"n": column_sets.sizes.astype(np.int64)}


def _warning_on_tied_ends(column_sets: ColumnSets, labels: Sequence[Any], tail: float) -> str:
    """Word a warning if a column's lowest or highest value has over twice the share `tail`.

    Most of the rows with that value then lie outside the tail, and nothing says which. Return an
    empty string if there is no such value.
    """
    columns = column_sets.columns
    for axis, label in enumerate(labels):
        # In a map, a variable has a column in each cell. The most tied one counts.
        tested = np.unique(column_sets.members[column_sets.testable, axis])
        end_codes = {"lowest": 0, "highest": columns.distinct_counts[tested, None] - 1}
        for end, code in end_codes.items():
            rows_at_end = np.sum(columns.codes[tested] == code, axis=1)
            share = np.max(rows_at_end / columns.counts[tested], initial=0)
            if share > 2 * tail:
                return _tied_end_message(label, end, share, tail)
    return ""


def _tied_end_message(label: Any, end: str, share: float, tail: float) -> str:
    remedy = "Read only an untied end"
    if share < _LARGEST_TAIL:
        remedy += f", or levels above {share:.2g}"
    return (
        f"The {end} value of {label!r} fills {share:.0%} of the rows, "
        f"so its {end} {100 * tail:g}% are an arbitrary part of those. "
        f"The chances at that end, and the asymmetry, are too near independence. {remedy}."
    )
