"""What release 0.1.0 promised. These tests and their files are never rewritten to suit a change."""

import json
import pathlib

import numpy as np
import pytest

import qdep
from released import interface, program
from support import SIGMAS

FROZEN = pathlib.Path(__file__).parent / "0.1.0"
INTERFACE = json.loads((FROZEN / "interface.json").read_text("utf-8"))
RESULTS = json.loads((FROZEN / "results.json").read_text("utf-8"))

# The one default that has changed: pictures of ties that were broken at random mislead.
for verb in ("q", "diagram", "summary", "pairs"):
    for parameter in INTERFACE[f"qdep.PlotAccessor.{verb}"]["parameters"]:
        if parameter[0] == "ties":
            parameter[2] = "'checkerboard'"

pytestmark = pytest.mark.xdist_group("released")


@pytest.fixture(scope="module")
def today():
    return interface.read()


@pytest.fixture(scope="module")
def results():
    return program.run()


@pytest.mark.parametrize("name", INTERFACE)
def test_a_name_keeps_its_parameters_and_defaults(today, name):
    old, new = INTERFACE[name], today[name]
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    old, new = old.get("parameters", []), new.get("parameters", [])
    positional = [own for own in old if own[1] != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional
    assert [own for own in old if own not in new] == []
    assert [own for own in new if own not in old and own[2] == "required"] == []


@pytest.mark.parametrize("name", RESULTS)
def test_a_program_keeps_its_results(results, name):
    old, new = RESULTS[name], results[name]
    for field in old.keys() - {"pvalue", "pvalue_error"}:
        np.testing.assert_allclose(new[field], old[field], rtol=0, atol=1e-10)
    if "pvalue" in old:
        assert np.array_equal(np.isnan(new["pvalue"]), np.isnan(old["pvalue"]))
        allowed = SIGMAS * np.hypot(old["pvalue_error"], new["pvalue_error"])
        assert not np.any(np.abs(np.subtract(new["pvalue"], old["pvalue"])) > allowed + 1e-15)


def test_results_keep_their_columns_and_attributes():
    matrix = qdep.datasets.ethanol().qdep.matrix()
    fields = ["statistic", "pvalue", "pvalue_adjusted", "strength", "q_min", "q_max", "n"]
    assert list(matrix.pairs()) == ["x", "y", *fields]
    for name in (*fields, "pvalue_error", "pvalue_source"):
        assert list(getattr(matrix, name)) == ["NOx", "C", "E"]
    null = qdep.null_distribution(20, n_resamples=99)
    assert (null.n, null.method, null.draws.shape) == (20, "tn", (99,))
