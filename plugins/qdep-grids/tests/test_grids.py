"""The levels of the three grids, and their use in each call."""

import numpy as np
import pytest

import qdep

ETHANOL = qdep.datasets.ethanol()
every_grid = pytest.mark.parametrize("grid", ["tails", "chebyshev", "percentiles"])


@every_grid
@pytest.mark.parametrize(("n", "d"), [(4, 1), (4, 15), (88, 31), (10**6, 254)])
def test_levels_increase_and_mirror_each_other(grid, n, d):
    levels = qdep.plugins.grids()[grid].levels(n, d)
    assert np.all(np.diff([0, *levels, 1]) > 0)
    np.testing.assert_allclose(levels, 1 - levels[::-1], atol=1e-15)


def test_tails_reach_two_observations():
    levels = qdep.plugins.grids()["tails"].levels(2000, 255)
    assert levels[0] == pytest.approx(2 / 2000)
    logit_steps = np.diff(np.log(levels / (1 - levels)))
    assert np.ptp(logit_steps) < 1e-12


@every_grid
def test_every_verb_takes_the_grid(grid):
    result = ETHANOL.qdep.test("E", "NOx", grid=grid)
    assert result == ETHANOL.qdep.test("NOx", "E", grid=grid)
    assert result != ETHANOL.qdep.test("E", "NOx")
    assert result.statistic == ETHANOL.qdep.matrix(grid=grid).statistic.loc["E", "NOx"]
    assert float(ETHANOL.qdep.q("E", "NOx", grid=grid).min()) == pytest.approx(result.q_min)

    # NOx is low at both ends of the range of E.
    diagram = ETHANOL.qdep.diagram("E", "NOx", grid=grid)
    assert diagram["positive"][0, 4]
    assert diagram["negative"][9, 4]


def test_percentiles_cannot_honour_d():
    with pytest.raises(ValueError, match="cannot honour d=15"):
        ETHANOL.qdep.test("E", "NOx", grid="percentiles", d=15)
