"""Confidence bands for q, and the chance of one extreme given the other."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._analyses.surfaces import levels_at
from qdep._execution.cells import per_cell
from qdep._execution.jobs import Compute, Output, job_for
from qdep._input.health.findings import DataChecks
from qdep._input.variables import Source, Variables
from qdep._nulls import bands, bootstrap
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.estimates import estimate
from qdep._tools import checks
from qdep._tools.messages import TiedTailWarning, listing
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import At, Bools, Fields, Floats, Ints

_BAND_LEVELS, _BAND_ROWS = np.arange(1, 20) / 20, 2
_TAILS, _TAIL_ROWS, _DEFAULT_TAIL_ROWS = np.array([0.01, 0.025, 0.05, 0.1, 0.25]), 5, 10
_BAND_FIELDS = ("q", "lower", "upper")
_CORNER_FIELDS = ("probability", "lower", "upper", "gaussian")
_LEVEL_FIELDS = ("asymmetry", "asymmetry_lower", "asymmetry_upper")


_ABOUT_MEMORY = (
    "resampling single rows gives intervals that are too narrow. Pass block_size=, such as the "
    "square root of the number of rows."
)


def _supported(levels: Floats, n: int, rows: int) -> Bools:
    return n * np.minimum(levels, 1 - levels) >= rows - 1e-9


def _codes(groups: ColumnSets, index: int, settings: Settings) -> Ints:
    own = groups.columns.ranks if settings.method.ties == "random" else groups.columns.codes
    return own[groups.members[index]][:, groups.usable_rows(index, True)]


class Intervals:
    """The two calls' common options and variables."""

    def __init__(self, source: Source, names: Sequence[Any], options: Mapping[str, Any]) -> None:
        rest = dict(options)
        self._confidence, self._simultaneous = (
            rest.pop("confidence_level"),
            rest.pop("simultaneous", None),
        )
        self._settings = Settings.of(rest, resample="blocks" if rest["block_size"] else "permute")
        if (draws := rest["n_resamples"]) < (needed := round(1 / (1 - self._confidence)) - 1):
            raise ValueError(
                f"confidence_level={self._confidence} needs n_resamples of at least {needed:,}, "
                f"got {draws:,}."
            )
        self.variables: Variables = source.variables(names, self._settings.reading)
        if nominal := self.variables.layout.conditions.categories:
            raise TypeError(
                f"Intervals need ordered columns, but {listing(nominal)} hold text or categories "
                "with no order. Use diagram."
            )
        self._n = self.variables.most_usable_rows()
        self._reporter = dataclasses.replace(
            DataChecks.on(self.variables.arrays, self.variables.is_single, True),
            about_memory=_ABOUT_MEMORY,
        )

    def _kept(self, levels: Floats, rows: int, asked: bool) -> Floats:
        """Default levels that hold too few rows are left out, and those asked for are refused."""
        kept = _supported(levels, self._n, rows)
        if not kept.any() or (asked and not kept.all()):
            remedy = "levels nearer to 0.5" if asked else "at= with levels near 0.5"
            raise ValueError(
                f"Too few rows for an interval: of the {self._n:,} rows, fewer than {rows} lie "
                f"beyond the level {levels[~kept][0 if asked else -1]:g}. Use {remedy}, or more "
                "rows."
            )
        return levels[kept]

    def _fields(self, compute: Compute, outputs: dict[str, Output]) -> dict[str, Any]:
        job = job_for(self.variables, compute, self._settings, self._reporter)
        return per_cell(self.variables, job, outputs | {"n": Output(np.int64)})

    def _labelled(
        self, kind: str, result: xr.Dataset, sizes: Any, left_out: Floats, rows: int, **more: Any
    ) -> xr.Dataset:
        recorded = self._settings.recorded(("ties", "nan_policy", "rng", "n_resamples"))
        if left_out.size:
            more["left_out"] = (
                f"The levels {left_out.tolist()} have fewer than {rows} rows beyond them."
            )
        result.attrs = attrs_for(
            kind,
            **recorded,
            columns=repr(list(map(str, self.variables.labels))),
            n=self._n,
            confidence_level=self._confidence,
            block_size=self._settings.resampling.scheme.block_size,
            **more,
        )
        if self.variables.is_single:
            return result
        return result.assign_coords(
            {labelling.free_name("n", result.variables, "_"): (self.variables.layout.dims, sizes)}
        )

    def band(self, at: At) -> xr.Dataset:
        variables, layout = self.variables, self.variables.layout
        asked = levels_at(variables.labels, at, False)
        levels = [
            self._kept(asked.get(label, _BAND_LEVELS), _BAND_ROWS, label in asked)
            for label in variables.labels
        ]
        compute = functools.partial(_bands, levels, self._confidence, self._simultaneous)
        fields = self._fields(
            compute, dict.fromkeys(_BAND_FIELDS, Output(np.float64, tuple(map(len, levels))))
        )
        sizes, dims = (
            fields.pop("n"),
            labelling.level_dims(variables.labels, {*labelling.names_in(layout), *_BAND_FIELDS}),
        )
        coords: Any = {
            name: labelling.axis_coord(name, variables.labels[axis], levels[axis], None, axis)
            for axis, name in enumerate(dims)
        }
        left_out = _BAND_LEVELS[~_supported(_BAND_LEVELS, self._n, _BAND_ROWS) & (len(asked) < 2)]
        result = labelling.build_dataset(fields, layout, coords, {})
        return self._labelled(
            "confidence_band", result, sizes, left_out, _BAND_ROWS, simultaneous=self._simultaneous
        )

    def tails(self, at: At) -> xr.Dataset:
        layout = self.variables.layout
        if at is None:
            tails = self._kept(_TAILS, _DEFAULT_TAIL_ROWS, False)
        elif (tails := checks.levels("at", at, increasing=False)).max() > 0.5:
            raise ValueError(
                f"at gives the share of the rows in a tail, up to 0.5, but got {tails.max():g}. "
                "The upper tail is the corner 'high-high'."
            )
        tails = self._kept(tails, _TAIL_ROWS, True)
        labelling.check_free(layout, ("level", "corner", *_CORNER_FIELDS, *_LEVEL_FIELDS))
        outputs = dict.fromkeys(
            _CORNER_FIELDS, Output(np.float64, (tails.size, 4))
        ) | dict.fromkeys(_LEVEL_FIELDS, Output(np.float64, (tails.size,)))
        fields = self._fields(
            functools.partial(
                _tails, tails, self._confidence, self.variables.labels, self._reporter
            ),
            outputs,
        )
        sizes, dims = fields.pop("n"), (*layout.dims, "level", "corner")
        result = xr.Dataset(
            {name: (dims[: own.ndim], own) for name, own in fields.items()}, layout.coords
        )
        result = result.assign_coords(
            level=("level", tails, {"qdep_axis": 0}),
            corner=("corner", np.array(bootstrap.CORNERS, object), {"qdep_axis": 1}),
        )
        return self._labelled(
            "tails",
            result,
            sizes,
            np.setdiff1d(_TAILS, tails if at is None else _TAILS),
            _DEFAULT_TAIL_ROWS,
        )


def _bands(
    levels: list[Floats],
    confidence: float,
    simultaneous: bool,
    groups: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    fields = {
        name: np.full((len(groups.members), *map(len, levels)), np.nan) for name in _BAND_FIELDS
    }

    def work(index: int, runner: Runner) -> None:
        kept = [_supported(own, groups.sizes[index], _BAND_ROWS) for own in levels]
        ordered = [np.unique(own[mask]) for own, mask in zip(levels, kept, strict=True)]
        if all(map(len, ordered)):
            copula = estimate(groups.subset(index), ordered, True, settings.method.ties, runner)[0]
            resamples = bootstrap.Resamples(
                _codes(groups, index, settings), ordered, settings.resampling.scheme, runner
            )
            places = np.ix_(
                *(np.searchsorted(ordered[axis], levels[axis][kept[axis]]) for axis in (0, 1))
            )
            for name, values in bands.band(
                copula, ordered, resamples, confidence, simultaneous
            ).items():
                fields[name][index][np.ix_(*kept)] = values[places]

    runner.each(work, np.flatnonzero(groups.testable), "resampling")
    return fields | {"n": groups.sizes.astype(np.int64)}


def _tied_ends(groups: ColumnSets, labels: Sequence[Any], level: float) -> str:
    """A warning if a column's lowest or highest value fills twice the tail, or else nothing."""
    columns = groups.columns
    for axis, label in enumerate(labels):
        own = np.unique(groups.members[groups.testable, axis])
        for end, code in (("lowest", 0), ("highest", columns.distinct_counts[own, None] - 1)):
            if (
                share := np.max(
                    np.sum(columns.codes[own] == code, axis=1) / columns.counts[own], initial=0
                )
            ) > 2 * level:
                return (
                    f"The {end} value of {label!r} fills {share:.0%} of the rows, so its {end} "
                    f"{100 * level:g}% are an arbitrary part of those. The chances at that end, "
                    "and the asymmetry, are too near independence. Read only an untied end"
                    + (f", or levels above {share:.2g}." if share < 0.5 else ".")
                )
    return ""


def _tails(
    tails: Floats,
    confidence: float,
    labels: Sequence[Any],
    reporter: DataChecks,
    groups: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    shape, levels = (len(groups.members), tails.size, 4), np.union1d(tails, 1 - tails)
    fields = {
        name: np.full(shape[: 2 + (name in _CORNER_FIELDS)], np.nan)
        for name in (*_CORNER_FIELDS, *_LEVEL_FIELDS)
    }
    reporter.warn(_tied_ends(groups, labels, tails.min()), TiedTailWarning)
    copulas = estimate(groups, [levels] * 2, True, settings.method.ties, runner)

    def work(index: int, runner: Runner) -> None:
        resamples = bootstrap.Resamples(
            _codes(groups, index, settings), [levels] * 2, settings.resampling.scheme, runner
        )
        found = bootstrap.tail_chances(copulas[index], tails, levels, resamples, confidence)
        found["gaussian"] = bootstrap.under_a_normal_law(tails, groups.spearman(index))
        kept = _supported(tails, groups.sizes[index], _TAIL_ROWS)
        for name, values in found.items():
            fields[name][index, kept] = values[kept]

    runner.each(work, np.flatnonzero(groups.testable), "resampling")
    return fields | {"n": groups.sizes.astype(np.int64)}
