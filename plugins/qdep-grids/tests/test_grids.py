import numpy as np
import pytest

import qdep

RUNS = qdep.datasets.ethanol()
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
    assert np.ptp(np.diff(np.log(levels / (1 - levels)))) < 1e-12


@every_grid
def test_every_verb_takes_the_grid(grid):
    result = RUNS.qdep.test("E", "NOx", grid=grid)
    assert result == RUNS.qdep.test("NOx", "E", grid=grid) != RUNS.qdep.test("E", "NOx")
    assert result.statistic == RUNS.qdep.matrix(grid=grid).statistic.loc["E", "NOx"]
    assert float(RUNS.qdep.q("E", "NOx", grid=grid).min()) == pytest.approx(result.q_min)
    cells = RUNS.qdep.diagram("E", "NOx", grid=grid)
    assert cells["positive"][0, 4]
    assert cells["negative"][9, 4]


def test_percentiles_cannot_honour_d():
    with pytest.raises(ValueError, match="cannot honour d=15"):
        RUNS.qdep.test("E", "NOx", grid="percentiles", d=15)
