import numpy as np
import pytest
import xarray as xr

from support import assert_all, assert_level, assert_valid, cells, messy, noise


def mutual_pvalues(runs, m, n, transform=lambda values: values, **options):
    values = transform(np.random.default_rng(m).normal(size=(m, runs, n)))
    data = xr.Dataset({f"v{k}": (("run", "row"), own) for k, own in enumerate(values)})
    return data.qdep.mutual_test(dim="row", **options)["pvalue"].values


def test_dependence_that_no_pair_shows():
    frame = noise(300, 3).set_axis(list("xyz"), axis=1)
    frame["z"] = frame["z"].abs() * np.sign(frame["x"] * frame["y"])
    assert_all(frame.qdep.matrix().pairs()["pvalue_adjusted"] > 0.05)
    assert frame.qdep.test("x", "y", "z").pvalue == 1e-4


def test_the_level_of_the_grid_test():
    values = np.random.default_rng(0).normal(size=(3, 5000, 40))
    values[0] = values[0].round()
    assert_level(cells(*values).qdep.test("x", "y", "z", dim="row")["pvalue"])


@pytest.mark.parametrize("combine", ["max", "sum"])
def test_the_level_of_mutual_test_by_simulation(combine):
    assert_level(mutual_pvalues(2000, 5, 40, combine=combine))


def test_the_level_of_mutual_test_by_bonferroni():
    # The runs share one tail, whose error of a tenth is worth 1,900 runs.
    assert_level(mutual_pvalues(1500, 30, 32, combine="max"), draws=1900)


def test_the_level_of_mutual_test_by_moments():
    assert_level(mutual_pvalues(300, 40, 24, combine="sum"), draws=np.inf)


@pytest.mark.parametrize("options", [{"ties": "checkerboard"}, {"resample": "shift"}])
def test_the_level_of_mutual_test_with_its_own_null(options):
    assert_valid(mutual_pvalues(600, 3, 40, np.round, n_resamples=399, **options), draws=399)


@pytest.mark.parametrize(
    ("m", "combine", "source"),
    [
        (5, "max", "permutation"),
        (5, "sum", "permutation"),
        (30, "max", "bonferroni"),
        (30, "sum", "moments"),
    ],
)
def test_mutual_test_combines_the_matrix_and_finds_dependence(m, combine, source):
    frame = noise(60, m)
    frame += 0.8 * frame[["v0"]].to_numpy()
    result = frame.qdep.mutual_test(combine=combine)
    assert result.statistic == pytest.approx(frame.qdep.matrix().pairs()["statistic"].agg(combine))
    assert (result.pvalue_source, result.pvalue < 0.01) == (source, True)
    assert frame.iloc[:, ::-1].qdep.mutual_test(combine=combine) == result


def test_mutual_test_uses_the_complete_rows():
    frame = messy(80, 5)
    assert frame.qdep.mutual_test().n == len(frame.dropna())


def test_default_grids_and_their_limit():
    frame = noise(300, 11)
    assert [frame.qdep.test(*frame.columns[:m], n_resamples=0).d for m in (2, 3, 4, 5, 10)] == [
        127,
        31,
        15,
        7,
        3,
    ]
    with pytest.raises(ValueError, match="mutual_test"):
        frame.qdep.test(*frame.columns)
