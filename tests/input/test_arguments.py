"""Variables passed one by one: how their rows pair up, and how their ties are broken."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from support import assert_level

COUNTS = np.random.default_rng(0).poisson(1, (60, 3))
PANEL = pd.Series(
    np.random.default_rng(0).normal(size=100),
    pd.MultiIndex.from_product([range(10)] * 2, names=["i", "j"]),
)


def test_levels_of_an_index_are_aligned_by_name():
    assert qdep.test(PANEL, PANEL.swaplevel().sort_index()) == qdep.test(PANEL, PANEL)
    field = PANEL.to_xarray()
    stacked = field.stack(z=["i", "j"]).qdep.test(field.stack(z=["j", "i"]))
    assert stacked["statistic"] == pytest.approx(qdep.test(PANEL, PANEL).statistic)


@pytest.mark.parametrize("other", [PANEL.groupby("i").mean(), PANEL.rename_axis(["j", "k"])])
def test_indexes_with_other_levels_are_refused(other):
    for pair in ((PANEL, other), (other, PANEL)):
        with pytest.raises(ValueError, match="different levels"):
            qdep.test(*pair)


@pytest.mark.parametrize("name", [None, "counts"])
@pytest.mark.parametrize("genes", [list("abc"), [7, 8, 9], pd.date_range("2020", periods=3)])
def test_slices_of_an_array_give_the_entries_of_its_matrix(name, genes):
    array = xr.DataArray(COUNTS, {"gene": genes}, ("sample", "gene"), name)
    matrix = array.qdep.matrix(dim="sample")
    for i, j in itertools.permutations(range(3), 2):
        for field in ("statistic", "pvalue"):
            entry = pytest.approx(float(matrix[field][i, j]), abs=1e-12)
            assert float(array[:, i].qdep.test(array[:, j])[field]) == entry
            assert getattr(qdep.test(array[:, i], array[:, j]), field) == entry


@pytest.mark.parametrize("chosen", [(0, 1), (0, 0), (0, 1, 2), (0, 0, 1), (0, 0, 0)])
def test_the_order_of_tied_arrays_changes_nothing(chosen):
    found = [
        qdep.test(*COUNTS.T[list(order)], n_resamples=0).statistic
        for order in itertools.permutations(chosen)
    ]
    assert np.ptp(found) < 1e-12


def test_equal_nameless_arrays_are_not_broken_alike():
    """Given one event in the same row, the other rows' ranks must be independent."""
    rare = np.arange(40) == 0
    pvalues = []
    for seed in range(1000):
        ranks = qdep.pseudo_observations(rare, rare, rng=seed).to_numpy()[1:]
        pvalues.append(qdep.test(*ranks.T).pvalue)
    assert_level(pvalues)


@pytest.mark.parametrize("chunks", [None, {"gene": 1}])
def test_a_map_against_one_of_its_own_cells_gives_the_single_tests(chunks):
    array = xr.DataArray(COUNTS, dims=("sample", "gene"))
    field = array.chunk(chunks) if chunks else array
    found = field.qdep.test(array[:, 1], dim="sample")["statistic"]
    expected = [qdep.test(own, COUNTS[:, 1]).statistic for own in COUNTS.T]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert found[1] < 0.99 * qdep.test(np.arange(60), np.arange(60)).statistic


def test_the_name_of_the_variables_is_no_keyword():
    with pytest.raises(TypeError, match="unexpected keyword argument 'columns'"):
        pd.DataFrame(COUNTS).qdep.test(0, 1, columns=2)
