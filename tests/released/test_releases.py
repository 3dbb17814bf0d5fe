"""What each release promised. Its frozen files and its program are never rewritten.

A later release may add names and keywords, and reorder keyword-only parameters. Any other change
is listed, with its reason, in `CHANGED_DEFAULTS` or `CORRECTED`.
"""

import functools
import json
import pathlib
import pkgutil

import numpy as np
import pytest

import qdep
from released import interface, program, program_0_2_0
from support import SIGMAS, assert_all

PROGRAMS = {"0.1.0": program, "0.2.0": program_0_2_0}

CHANGED_DEFAULTS = {
    # Pictures of ties that were broken at random mislead.
    ("0.1.0", f"qdep.PlotAccessor.{verb}"): {"ties": "'checkerboard'"}
    for verb in ("q", "diagram", "summary", "pairs")
}
"""The defaults of today, by release and name, where they differ from the frozen ones."""

CORRECTED = {}
"""The right values of fields that a release got wrong: {(release, result): {field: values}}."""

OTHER_LIMIT = {
    "lower": "upper",
    "upper": "lower",
    "asymmetry_lower": "asymmetry_upper",
    "asymmetry_upper": "asymmetry_lower",
}
"""The limits of bootstrap intervals, each with the other end of its interval."""

LIMIT_ERROR = 0.022
"""The standard error of a limit from 999 resamples, as a share of a 95% interval's width.

The 2.5% quantile of 999 normal draws has an error of 0.085 σ, and the interval is 3.92 σ wide.
"""

pytestmark = pytest.mark.xdist_group("released")


@functools.cache
def frozen(release, kind):
    path = pathlib.Path(__file__).parent / release / f"{kind}.json"
    return json.loads(path.read_text("utf-8"))


def every_frozen(kind):
    """Run a test for each name in each release's file of this kind."""
    cases = [(release, name) for release in PROGRAMS for name in frozen(release, kind)]
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture(scope="module")
def today():
    return interface.read()


@pytest.fixture(scope="module")
def results():
    return {release: module.run() for release, module in PROGRAMS.items()}


def assert_parameters_are_kept(old, new):
    """Check that every call that fits the old parameters means the same under the new ones."""
    positional = [[name, kind, default] for name, kind, default in old if kind != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, _, default in added if default == "required"] == []


def assert_within(new, old, allowed):
    """Check that the same entries are NaN, and that each other one has moved by at most so much."""
    is_missing = np.isnan(old)
    np.testing.assert_array_equal(np.isnan(new), is_missing, strict=True)
    assert_all(is_missing | (np.abs(np.subtract(new, old)) <= allowed))


def tolerance(field, old, new):
    """Return how far a field may move: by rounding, or by the Monte Carlo error of two runs."""
    if field == "pvalue":
        return SIGMAS * np.hypot(old["pvalue_error"], new["pvalue_error"]) + 1e-15
    if field in OTHER_LIMIT:
        width = np.abs(np.subtract(old[field], old[OTHER_LIMIT[field]]))
        return SIGMAS * np.sqrt(2) * LIMIT_ERROR * width
    return 1e-10


@every_frozen("interface")
def test_a_name_keeps_its_parameters_and_defaults(today, release, name):
    assert name in today
    old = frozen(release, "interface")[name]
    new = today[name]
    assert old.keys() <= new.keys()
    if "bases" in old:
        assert set(old["bases"]) <= set(new["bases"])
    if "options" in old:
        assert old["options"].items() <= new["options"].items()
    if "parameters" in old:
        changed = CHANGED_DEFAULTS.get((release, name), {})
        promised = [
            [parameter, kind, changed.get(parameter, default)]
            for parameter, kind, default in old["parameters"]
        ]
        assert_parameters_are_kept(promised, new["parameters"])


@every_frozen("results")
def test_a_program_keeps_its_results(results, release, name):
    old = frozen(release, "results")[name] | CORRECTED.get((release, name), {})
    new = results[release][name]
    for field in old.keys() - {"pvalue_error"}:
        if isinstance(old[field][0], str):
            assert new[field] == old[field]
        else:
            assert_within(new[field], old[field], tolerance(field, old, new))


def test_every_public_module_is_read():
    on_disk = {module.name for module in pkgutil.iter_modules(qdep.__path__, "qdep.")}
    public = {name for name in on_disk if not name.startswith("qdep._")}
    assert "qdep.plot" in public
    assert public <= {module.__name__ for module in interface.public_modules()}


def test_results_keep_their_columns_and_attributes():
    matrix = qdep.datasets.ethanol().qdep.matrix()
    fields = ["statistic", "pvalue", "pvalue_adjusted", "strength", "q_min", "q_max", "n"]
    assert list(matrix.pairs()) == ["x", "y", *fields]
    for name in (*fields, "pvalue_error", "pvalue_source"):
        assert list(getattr(matrix, name)) == ["NOx", "C", "E"]
    null = qdep.null_distribution(20, n_resamples=99)
    assert (null.n, null.method, null.draws.shape) == (20, "tn", (99,))


def test_the_tables_of_0_2_0_keep_their_columns():
    runs = qdep.datasets.ethanol()
    assert set(runs.qdep.screen()) >= set(runs.qdep.matrix().pairs())
    report = runs.qdep.explore()
    findings = {"x", "y", "pattern", "strength", "spearman", "pvalue_adjusted", "n", "where"}
    assert set(report.findings) >= findings
    assert set(report.columns) >= {"kind", "n", "note"}


def test_a_report_lists_the_strongest_finding_first():
    strengths = program_0_2_0.table().qdep.explore().findings["strength"]
    assert len(strengths) > 1
    assert strengths.is_monotonic_decreasing
