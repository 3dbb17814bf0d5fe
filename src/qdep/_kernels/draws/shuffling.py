"""Null draws for a pair, by shuffling the y ranks' places in the histogram."""

from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import stream
from qdep._kernels.jit import kernel
from qdep._kernels.moments import Scores, moments_of
from qdep._kernels.reduce import Reduction
from qdep._kernels.sweep import Room, Sample, Sweep, reduce_sample
from qdep._tools.types import Floats, Ints


@kernel
def shuffle_grids(
    seed: int,
    draws: Ints,
    plan: Sweep,
    sample: Sample,
    how: Reduction,
    room: Room,
    scores: Scores | None,
    out: Floats,
) -> None:
    for index in range(draws.size):
        deal_into(stream(seed, draws[index]), plan.cards, sample.deck)
        if scores is not None:
            moments_of(sample, scores, out[index, 3:])
        reduce_sample(plan, sample, how, room, out[index])
