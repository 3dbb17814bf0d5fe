"""What the paper reports."""

import numpy as np
import pytest

import qdep
from support import assert_all, margin

DRAWS = 99_999
ROUNDING = 0.005


def assert_critical(null, alpha, value):
    """Check that alpha of our draws exceed the paper's rounded value, from 100,000 draws."""
    allowed = margin(alpha, DRAWS, 100_000)
    assert np.mean(null.draws > value + ROUNDING) <= alpha + allowed
    assert np.mean(null.draws >= value - ROUNDING) >= alpha - allowed


@pytest.mark.parametrize(
    ("options", "values"),
    [({"t": 0.95}, (2.68, 2.86, 3.24)), ({"method": "vn"}, (5.57, 5.57, 6.43))],
)
def test_critical_values_at_128(options, values):
    null = qdep.null_distribution(128, n_resamples=DRAWS, **options)
    for alpha, value in zip((0.10, 0.05, 0.01), values, strict=True):
        assert_critical(null, alpha, value)


@pytest.mark.parametrize(
    ("n", "t", "d", "five", "one"),
    [
        (100, 0.95, 31, 2.82, 3.22),
        (200, 0.96, 63, 2.92, 3.33),
        (300, 0.97, 127, 3.03, 3.44),
        (400, 0.98, 127, 3.15, 3.57),
        (500, 0.98, 127, 3.15, 3.57),
        (600, 0.98, 255, 3.15, 3.56),
    ],
)
def test_table_a2(n, t, d, five, one):
    null = qdep.null_distribution(n, t=t, n_resamples=DRAWS)
    assert qdep.test(range(n), range(n), n_resamples=0).d == d
    assert_critical(null, 0.05, five)
    assert_critical(null, 0.01, one)


def test_ethanol():
    runs = qdep.datasets.ethanol()
    result = runs.qdep.test("E", "NOx")
    assert (result.statistic, result.q_min, result.q_max) == pytest.approx(
        (5.74426, -0.74038, 0.69561), abs=5e-6
    )
    cells = runs.qdep.diagram("E", "NOx", alpha=0.1)
    assert cells["positive"][[0, 4, 9], 4].values.tolist() == [True, False, False]
    assert cells["negative"][[0, 4, 9], 4].values.tolist() == [False, False, True]


def test_the_fifth_decile_of_ethanol_is_unmarked_only_without_the_median():
    runs = qdep.datasets.ethanol()
    left, right = (
        runs.qdep.diagram("E", "NOx", alpha=0.1, closed=side).isel(E=4)
        for side in ("left", "right")
    )
    assert_all(~(left["positive"] | left["negative"]))
    assert right["negative"].any()


def test_danish():
    claims = qdep.datasets.danish().query("Building > 0 and Contents > 0 and Profits > 0")
    cells = claims.qdep.diagram("Contents", "Profits", alpha=0.1)
    assert cells.attrs["d"] == 255
    assert_all(cells["positive"])
    assert_all(~cells["negative"])
    assert claims.qdep.test("Contents", "Profits").statistic == pytest.approx(14.0, abs=0.1)
