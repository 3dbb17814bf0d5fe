import numpy as np
import pytest
from scipy import stats

import qdep
from qdep.simulate import MODELS, power, sample
from support import SIGMAS, margin

N = 200_000


def test_every_model_is_dependent_and_repeats():
    assert len(MODELS) == 22
    for model in MODELS:
        frame = sample(model, 5000)
        assert np.isfinite(frame).all(axis=None)
        assert frame.equals(sample(model, 5000))
        assert frame.qdep.test("x", "y", d=63, n_resamples=999).pvalue == 0.001


@pytest.mark.parametrize(
    ("model", "rho"), [("BM5", 0.234), ("BM6", -0.305), ("BM1", 6 / np.pi * np.arcsin(0.15))]
)
def test_spearmans_rho(model, rho):
    assert abs(sample(model, N).corr("spearman").iloc[0, 1] - rho) < SIGMAS / N**0.5 + 0.0005


def test_the_gumbel_hougaard_copula():
    frame = sample("BM7", N)
    expected = np.exp(-(((-np.log(0.3)) ** 1.2 + (-np.log(0.6)) ** 1.2) ** (1 / 1.2)))
    assert abs(np.mean((frame["x"] <= 0.3) & (frame["y"] <= 0.6)) - expected) < margin(expected, N)


@pytest.mark.parametrize(
    ("model", "law"), [("BM6", stats.expon()), ("BM8", stats.cauchy()), ("BM9", stats.t(2))]
)
def test_margins(model, law):
    assert stats.kstest(sample(model, N)["y"], law.cdf).pvalue > 1e-4


def test_the_sub_gaussian_margin_is_stable():
    # Its characteristic function at 1 is exp(−1).
    assert abs(np.cos(sample("BM11", N)["x"]).mean() - np.exp(-1)) < SIGMAS / N**0.5


def test_power_of_a_callable_and_of_a_name():
    def independent(n, rng):
        return rng.normal(size=(2, n))

    table = power([independent, "SR3"], ["tn", "vn"], n_runs=4000)
    assert (table.index.tolist(), table.columns.tolist()) == (["independent", "SR3"], ["tn", "vn"])
    assert abs(table.loc["independent", "tn"] - 0.05) < margin(0.05, 4000, 9999)
    assert power("SR3", "tn", n_runs=4000).iloc[0, 0] == table.loc["SR3", "tn"]


def test_progress_is_shown_on_request(capsys):
    power("SR1", "tn", n_runs=10)
    assert not capsys.readouterr().err
    power("SR1", "tn", n_runs=10, progress=True)
    assert "power" in capsys.readouterr().err


def test_bad_models():
    with pytest.raises(ValueError, match="Did you mean 'SR1'"):
        qdep.simulate.sample("sr1", 9)
    with pytest.raises(ValueError, match="length 9"):
        qdep.simulate.sample(lambda n, rng: np.ones(n), 9)
