"""The sweep or the walk of a pair that is ranked inside groups, of which x may be nominal."""

from collections.abc import Sequence

import numpy as np

from qdep._kernels.ramp_walk import RampWalk, walk_ramps
from qdep._kernels.reduce import Reduction
from qdep._kernels.select import PADDING
from qdep._kernels.simd import LANES
from qdep._kernels.strata import Ramps, ramp_grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.engines.sweeping import room_for, scratch_for
from qdep._tools.types import Floats, Ints

_WALK_UP_TO, _ROWS_PER_LEVEL = 400, 6
"""Where a sweep overtakes a walk, in rows."""


def _terms(low: Floats, high: Floats, levels: Floats) -> tuple[Ints, Floats]:
    """Each ramp as two terms: the levels at which they begin, and their slopes and bases.

    A ramp over fewer than two levels needs no slope, which would be steep and lose digits.
    """
    touched, full = np.searchsorted(levels, low, "right"), np.searchsorted(levels, high, "left")
    slope = (full > touched + 1) / (high - low)
    at_first = (np.append(levels, 1)[touched] - low) / (high - low)
    base = np.where(full > touched + 1, -low * slope, np.minimum(at_first, 1))
    return np.column_stack([touched, full]), np.column_stack(
        [slope, base, -slope, 1 - base]
    ).reshape(-1, 2, 2)


def _sweep_plan(design: Design, levels: Sequence[Floats]) -> Ramps:
    n, y_levels = design.n, levels[1]
    if design.nominal_count:
        shares, row, rank = design.category_shares(0), design.category_by_rank(0), np.arange(n)
        terms, scale = np.tile([0.0, 1.0], (n, 1)), -setups.standard(shares)
    else:
        shares, (row, terms) = levels[0], _terms(*design.spans(0), levels[0])
        needed, scale = terms.any(axis=2), setups.standard(shares)
        row, terms, rank = row[needed], terms[needed], np.nonzero(needed)[0]
    order = np.argsort(row, kind="stable")
    y_begins, y_terms = _terms(*design.spans(1), y_levels)
    return Ramps(
        nominal=bool(design.nominal_count),
        columns=y_levels.size,
        first=np.searchsorted(row[order], np.arange(shares.size + 1)),
        rank=rank[order].astype(np.int32),
        x_terms=terms[order],
        y_terms=y_terms,
        y_places=setups.stored_places(y_levels.size)[y_begins].astype(np.uint32),
        x_level=shares,
        x_mass=n * shares,
        x_scale=scale / n,
        y_level=setups.stored(y_levels, 0.0),
        y_scale=setups.stored(setups.standard(y_levels), np.nan),
    )


def _walk_plan(design: Design, levels: Floats, sweep: Ramps) -> RampWalk:
    """Groups of one size have the same ramps, which are stored once."""
    low, high = design.spans(1)
    ramps, kind = np.unique(low + 1j * high, return_inverse=True)
    low, high = ramps.real[:, None], ramps.imag[:, None]
    rows = (np.clip((levels - low) / (high - low), 0, 1) - levels) * setups.standard(levels)
    parts = np.pad(rows, ((0, 0), (0, -levels.size % LANES))).reshape(len(rows), -1, LANES)
    weights = setups.aligned_copy(parts.swapaxes(0, 1), np.float64).reshape(parts.shape[1], -1)
    across = sweep.first, sweep.rank, sweep.x_terms, sweep.x_level, sweep.x_scale
    return RampWalk(levels.size, *across, weights, (LANES * kind).astype(np.uint32))


def ramps_plan(design: Design, levels: Sequence[Floats]) -> Ramps | RampWalk:
    sweep = _sweep_plan(design, levels)
    if design.nominal_count or design.n > min(_WALK_UP_TO, _ROWS_PER_LEVEL * levels[0].size):
        return sweep
    return _walk_plan(design, levels[1], sweep)


def reduce_ramps(perms: Ints, plan: Ramps | RampWalk, how: Reduction, out: Floats) -> None:
    rows, columns = plan.x_level.size, plan.columns
    if isinstance(plan, Ramps):
        ramp_grids(perms, plan, how, room_for(rows, columns, np.float64), out)
        return
    size = -(-rows * columns // PADDING) * PADDING
    offsets, grid = np.empty(plan.rank.size, np.uint32), setups.aligned(size + LANES, np.float64)
    walk_ramps(perms, plan, how, offsets, grid, scratch_for(size), out)
