"""The sweep or the walk of a pair that is ranked inside strata, of which x may be nominal.

As a function of the level u, a row's weight is a *ramp*: 0 below its span of levels inside its
stratum, 1 above it, and linear between. The kernels take a ramp as the sum of two *terms*, each
slope·u + base from some level on. The first starts the ramp, and the second levels it off at 1.
"""

from collections.abc import Sequence

import numpy as np

from qdep._kernels.ramp_walk import RampWalk, walk_ramps
from qdep._kernels.reduce import Reduction
from qdep._kernels.simd import LANES
from qdep._kernels.strata import Ramps, ramp_grids
from qdep._statistics.design import Design
from qdep._statistics.engines import buffers
from qdep._statistics.engines.setups import inverse_sd
from qdep._tools.types import Floats, Ints

# A walk costs n·d and a sweep n + d². Past either of these limits, the sweep is the faster.
_WALK_MOST_ROWS = 400
_WALK_ROWS_PER_LEVEL = 6


def stratified_setup(design: Design, levels: Sequence[Floats]) -> Ramps | RampWalk:
    """Prepare the walk of a small ordered pair, or the sweep of any other."""
    x_levels, y_levels = levels
    sweep = _sweep_setup(design, x_levels, y_levels)
    most_rows_to_walk = min(_WALK_MOST_ROWS, _WALK_ROWS_PER_LEVEL * x_levels.size)
    if design.nominal_count or design.n > most_rows_to_walk:
        return sweep
    return _walk_setup(design, y_levels, sweep)


def reduce_stratified(
    perms: Ints, setup: Ramps | RampWalk, reduction: Reduction, out: Floats
) -> None:
    """Write the reduced surface of each sample to `out`."""
    grid_rows = setup.x_level.size
    if isinstance(setup, Ramps):
        scratch = buffers.sweep_scratch_for(grid_rows, setup.columns, np.float64)
        ramp_grids(perms, setup, reduction, scratch, out)
    else:
        size = buffers.padded_size(grid_rows * setup.columns)
        offsets = np.empty(setup.rank.size, np.uint32)
        grid = buffers.aligned(size + LANES, np.float64)
        walk_ramps(perms, setup, reduction, offsets, grid, buffers.scratch_for(size), out)


def _ramp_terms(design: Design, axis: int, levels: Floats) -> tuple[Ints, Floats]:
    """Return the two terms of each rank's ramp.

    The first array, shaped (n, 2), has the index of the level at which each term begins. The
    second, shaped (n, 2, 2), has each term's slope and base.
    """
    low, high = design.spans(axis)
    first_touched = np.searchsorted(levels, low, "right")
    first_full = np.searchsorted(levels, high, "left")

    # A ramp over fewer than two levels needs no slope, which would be steep and lose digits. Its
    # base is then its weight at the first level that touches it.
    is_sloped = first_full > first_touched + 1
    slope = np.where(is_sloped, 1 / (high - low), 0.0)
    # The appended 1 serves the ranks above every level.
    first_weight = (np.append(levels, 1)[first_touched] - low) / (high - low)
    base = np.where(is_sloped, -low * slope, np.minimum(first_weight, 1))

    begins = np.column_stack([first_touched, first_full])
    terms = np.column_stack([slope, base, -slope, 1 - base]).reshape(-1, 2, 2)
    return begins, terms


def _sweep_setup(design: Design, x_levels: Floats, y_levels: Floats) -> Ramps:
    n = design.n
    # List the terms of x, each with its rank and the row of the grid in which it begins.
    if design.nominal_count:
        # A rank has one term: the constant 1, in the row of its category.
        x_shares = design.category_shares(0)
        x_scale = -inverse_sd(x_shares)
        x_begins = design.category_by_rank(0)
        x_terms = np.tile([0.0, 1.0], (n, 1))
        x_ranks = np.arange(n)
    else:
        x_shares = x_levels
        x_scale = inverse_sd(x_shares)
        x_begins, x_terms = _ramp_terms(design, 0, x_levels)
        is_nonzero = x_terms.any(axis=2)
        x_begins = x_begins[is_nonzero]
        x_terms = x_terms[is_nonzero]
        x_ranks = np.nonzero(is_nonzero)[0]
    order = np.argsort(x_begins, kind="stable")

    y_begins, y_terms = _ramp_terms(design, 1, y_levels)
    return Ramps(
        nominal=design.nominal_count > 0,
        columns=y_levels.size,
        first=np.searchsorted(x_begins[order], np.arange(x_shares.size + 1)),
        rank=x_ranks[order].astype(np.int32),
        x_terms=x_terms[order],
        y_terms=y_terms,
        y_places=buffers.stored_places(y_levels.size)[y_begins].astype(np.uint32),
        x_level=x_shares,
        x_mass=n * x_shares,
        x_scale=x_scale / n,
        y_level=buffers.stored(y_levels, 0.0),
        y_scale=buffers.stored(inverse_sd(y_levels), np.nan),
    )


def _walk_setup(design: Design, y_levels: Floats, sweep: Ramps) -> RampWalk:
    """Prepare a walk, which takes x as the sweep does, and each y ramp's weights at every level."""
    # Strata of one size have the same ramps, which are stored once.
    low, high, ramp_of_rank = design.distinct_spans(1)
    weights = np.clip((y_levels - low[:, None]) / (high - low)[:, None], 0, 1)
    standardised = (weights - y_levels) * inverse_sd(y_levels)

    # Cut each ramp's weights into vectors. Store every ramp's first vector, then its second...
    padded = np.pad(standardised, ((0, 0), (0, -y_levels.size % LANES)))
    vectors = padded.reshape(len(padded), -1, LANES).swapaxes(0, 1)
    stored = buffers.aligned_copy(vectors, np.float64).reshape(len(vectors), -1)
    offsets = (LANES * ramp_of_rank).astype(np.uint32)

    x_fields = (sweep.first, sweep.rank, sweep.x_terms, sweep.x_level, sweep.x_scale)
    return RampWalk(y_levels.size, *x_fields, stored, offsets)
