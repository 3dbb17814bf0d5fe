import numpy as np
import pytest

import oracle
import qdep
from support import assert_all, autoregressive, cells, margin, noise


def marks(x, y, **options):
    result = cells(x, y).qdep.diagram("x", "y", dim="row", **options)
    return result["positive"].values, result["negative"].values


@pytest.mark.parametrize("closed", ["right", "left"])
def test_ranges_are_those_of_the_oracle(closed):
    x, y = np.random.default_rng(0).normal(size=(2, 77))
    levels, edges = oracle.dyadic(19), [0, 0.25, 0.3, 1]
    result = qdep.diagram(x, y, bins=edges, d=19, closed=closed)
    values, bins = (
        oracle.q([x, y], [levels] * 2),
        np.digitize(levels, edges, right=closed == "right") - 1,
    )
    for i, j in np.ndindex(3, 3):
        cell = values[np.ix_(bins == i, bins == j)]
        assert (result["minimum"][i, j], result["maximum"][i, j]) == pytest.approx(
            (cell.min(), cell.max()), abs=1e-12
        )
    assert result["x"].values.tolist() == [0.125, 0.275, 0.65]


def test_each_side_of_each_cell_holds_half_of_alpha():
    for side in marks(*np.random.default_rng(0).normal(size=(2, 10_000, 88)), alpha=0.1):
        rates = side.mean(axis=0)
        # The largest of a hundred rates needs a wider margin than one.
        assert rates.max() <= 0.05 + 1.25 * margin(0.05, 10_000, 9999)
        assert rates.mean() > 0.035


@pytest.mark.parametrize(
    ("n", "alpha", "bins"), [(200, 0.05, 10), (200, 0.01, 10), (30, 0.05, 10), (200, 0.1, 20)]
)
def test_a_familywise_diagram_has_any_mark_in_alpha_of_samples(n, alpha, bins):
    x, y = np.random.default_rng(1).normal(size=(2, 6000, n))
    rate = np.any(marks(x, y, alpha=alpha, bins=bins, familywise=True), axis=(0, 2, 3)).mean()
    assert alpha / 2 <= rate <= alpha + margin(alpha, 6000, 9999)


def test_familywise_with_shifts():
    rng = np.random.default_rng(2)
    x, y = autoregressive(rng, 500, 120), autoregressive(rng, 500, 120)
    rate = np.any(
        marks(x, y, alpha=0.1, bins=4, familywise=True, resample="shift"), axis=(0, 2, 3)
    ).mean()
    assert abs(rate - 0.1) <= margin(0.1, 500)


def test_familywise_with_checkerboard_ties():
    x, y = np.random.default_rng(3).integers(4, size=(2, 400, 60))
    options = {
        "alpha": 0.1,
        "bins": 4,
        "familywise": True,
        "ties": "checkerboard",
        "n_resamples": 499,
    }
    assert abs(np.any(marks(x, y, **options), axis=(0, 2, 3)).mean() - 0.1) <= margin(0.1, 400, 499)


def test_one_sided_diagrams_mark_one_way():
    runs = qdep.datasets.ethanol()
    both, greater = (
        runs.qdep.diagram("E", "NOx", alpha=0.1),
        runs.qdep.diagram("E", "NOx", alternative="greater"),
    )
    assert greater["positive"].equals(both["positive"])
    assert greater["positive"].any()
    assert_all(~greater["negative"])


def test_a_cell_can_be_marked_both_ways():
    cell = qdep.datasets.ethanol().qdep.diagram("E", "NOx", bins=1)
    assert cell["positive"].item()
    assert cell["negative"].item()


def test_the_default_d_grows_until_every_bin_has_a_level():
    frame = noise(12, 2)
    assert frame.qdep.diagram("v0", "v1").attrs["d"] == 15
    with pytest.raises(ValueError, match="holds none"):
        frame.qdep.diagram("v0", "v1", d=7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_resamples": 0}, "n_resamples of at least 39"),
        ({"bins": [0.5, 0.2]}, "increasing"),
        ({"bins": 500}, "fewer bins"),
        ({"alpha": 5}, "alpha"),
        ({"resample": "shift"}, "shifts"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        noise(20, 2).qdep.diagram("v0", "v1", **options)


def test_familywise_barriers_stay_in_the_range_of_q():
    cells = qdep.diagram(*np.random.default_rng(0).normal(size=(2, 16)), familywise=True)
    assert -1 <= cells["lower"].values.min() < 0 < cells["upper"].values.max() <= 1
