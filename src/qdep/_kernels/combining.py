"""The omnibus statistic, from T_n and the smooth parts that `moments` gives.

Each family of parts gets a rough p-value, as does T_n, the *local* part. The statistic is
log Σ weight/p over those. "The omnibus test" in docs/method.md lists the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.moments import PARTS
from qdep._tools.types import Floats, Ints

_NEGLIGIBLE_JUMPS = 1e-3
"""Below this product of jump and value, the Poisson deviance would change next to nothing, and
would lose its digits to cancellation."""


class Law(NamedTuple):
    """The rough null laws that put each part on the scale of 1/p.

    The smooth parts form *families*, such as the waves in both directions. In each, only the part
    with the largest normal deviate counts.
    """

    unit: Floats
    """(PARTS,): times this, a part is about standard normal, or χ²/(its degrees of freedom).
    It is 0 for a part that is left out."""
    freedom: Floats
    """(PARTS,): those degrees of freedom, or 0 for a normal part."""
    jump: Floats
    """(PARTS,): the size of the Poisson steps that make a part's tail heavier."""
    family: Ints
    """(PARTS,): each part's family."""
    weight: Floats
    """Each family's weight, divided by the number of its parts' tails; and then T_n's weight."""
    step: float
    """The spacing of the values of T_n in `local`."""
    local: Floats
    """T_n's −log p at 0, `step`, 2·`step` and so on."""


@helper
def _normal_deviate(value: float, freedom: float, jump: float) -> float:
    """Turn |part|·unit into about the standard normal value that has the same tail."""
    if freedom:
        # Wilson and Hilferty: the cube root of χ² over its degrees of freedom is nearly normal.
        variance = 2 / (9 * freedom)
        value = (value ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    # Take the value as a standardised Poisson count, of mean 1/jump². That count exceeds its mean
    # by this share, and the root of its deviance is nearly normal.
    excess = jump * value
    if excess > _NEGLIGIBLE_JUMPS:
        return math.sqrt(2 * ((1 + excess) * math.log1p(excess) - excess)) / jump
    return value


@inlined
def _local_minus_log_p(local: float, law: Law) -> float:
    """Interpolate T_n's −log p in the law's table, and go on in a straight line past its end."""
    position = max(local, 0.0) / law.step
    knot = int(min(position, law.local.size - 2))
    return law.local[knot] + (position - knot) * (law.local[knot + 1] - law.local[knot])


@inlined
def _weight_over_p(weight: float, z: float, shift: float) -> float:
    """Return exp(−shift)·weight/p, where p is the normal tail beyond z."""
    if z > 0:
        # Börjesson and Sundberg's form of the density over the tail, good to about 1%.
        hazard = (1 - 1 / math.pi) * z + math.sqrt(z * z + 2 * math.pi) / math.pi
        return weight * math.sqrt(2 * math.pi) * hazard * math.exp(z * z / 2 - shift)
    # Here p is at least a half and matters little. A logistic tail joins the other at z = 0.
    return weight * (1 + math.exp(z)) * math.exp(-shift)


@kernel
def combine(parts: Floats, local: Floats, law: Law, deviates: Floats, out: Floats) -> None:
    """Write each sample's omnibus statistic, log Σ weight/p.

    `parts` is (samples, PARTS). `local` holds each sample's T_n. `deviates` is scratch, with a
    place for each family.
    """
    families = law.weight.size - 1
    local_weight = law.weight[families]
    for index in range(out.size):
        deviates[:] = -np.inf
        largest = 0.0
        for part in range(PARTS):
            if law.unit[part]:
                size = abs(parts[index, part]) * law.unit[part]
                deviate = _normal_deviate(size, law.freedom[part], law.jump[part])
                family = law.family[part]
                deviates[family] = max(deviates[family], deviate)
                largest = max(largest, deviate)

        # Take about the largest −log p out of the sum, so that no term overflows.
        minus_log_p = _local_minus_log_p(local[index], law)
        shift = max(minus_log_p, largest**2 / 2)
        total = local_weight * math.exp(minus_log_p - shift)
        for family in range(families):
            total += _weight_over_p(law.weight[family], deviates[family], shift)
        out[index] = shift + math.log(total)
