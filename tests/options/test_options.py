import ast
import dataclasses
import inspect
import typing

import numpy as np
import pytest

import qdep
from qdep._options import by_call, declarations
from qdep._options.call_options import CallOptions
from qdep._options.declared import declared_in
from qdep._options.settings import Settings
from qdep._tools.cache import Cache
from support import messy, noise, registered

FRAME = noise(40, 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "tnn"}, "Did you mean 'tn'"),
        ({"grid": "diadic"}, "Did you mean 'dyadic'"),
        ({"grid": [0.5, 0.2]}, "increasing"),
        ({"grid": [0, 0.5]}, r"in \(0, 1\)"),
        ({"grid": [0.2, 0.5], "d": 2}, "d cannot"),
        ({"d": 0}, "d must"),
        ({"d": 7.0}, "d must"),
        ({"d": 5000}, r"2\^24"),
        ({"t": 1}, "t must"),
        ({"t": 0.9, "method": "vn"}, "cannot honour t"),
        ({"options": {"depth": 2}}, "cannot honour options"),
        ({"alternative": "two.sided"}, "alternative must"),
        ({"ties": "average"}, "ties must"),
        ({"resample": "block"}, "resample must"),
        ({"n_resamples": -1}, "n_resamples"),
        ({"min_pvalue": 0}, "min_pvalue"),
        ({"min_pvalue": 1e-6, "resample": "shift"}, "1/n"),
        ({"min_pvalue": 1e-6, "n_resamples": 0}, "needs a null"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"rng": -1}, "rng"),
        ({"rng": np.random.RandomState(0)}, "rng"),
        ({"workers": 0}, "workers"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        FRAME.qdep.test("v0", "v1", **options)
    with pytest.raises((ValueError, TypeError), match=words):
        FRAME.qdep.matrix(**options)


def test_levels_given_twice_are_refused():
    with pytest.raises(ValueError, match="grid and d cannot be honoured"):
        FRAME.qdep.q("v0", "v1", at=0.5, d=3)
    with pytest.raises(KeyError, match="v9"):
        FRAME.qdep.q("v0", "v1", at={"v9": 0.5})
    assert FRAME.qdep.q("v0", "v1", at={"v0": 0.5}, d=3).shape == (1, 3)


def test_min_pvalue_is_refused_where_it_cannot_be_honoured():
    with pytest.raises(ValueError, match="limit is 1,048,576"):
        qdep.null_distribution(3_000_000, m=3, min_pvalue=1e-9)


def test_seeds():
    frame = messy(50, 4)

    def outcome(rng):
        return frame.qdep.test("v2", "v3", rng=rng)

    assert outcome(0) == frame.qdep.test("v2", "v3") != outcome(1)
    assert outcome(np.random.default_rng(5)) == outcome(np.random.default_rng(5))
    assert outcome(np.random.SeedSequence(5)) == outcome(np.random.SeedSequence(5))
    assert outcome(2**100) != outcome(2**100 + 1)
    assert len({outcome(None) for _ in range(3)}) > 1


def test_the_statistic_alone():
    result = FRAME.qdep.test("v0", "v1", n_resamples=0)
    assert np.isnan(result.pvalue)
    assert result.statistic == FRAME.qdep.test("v0", "v1").statistic
    assert result.strength == pytest.approx(result.statistic / 40**0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


def test_the_null_distribution_is_the_one_that_tests_use():
    result, null = FRAME.qdep.test("v0", "v1"), qdep.null_distribution(40)
    assert (
        null.pvalue(result.statistic)
        == result.pvalue
        == (1 + np.sum(null.draws >= result.statistic - 1e-9)) / 10_000
    )
    critical = null.critical_value(0.05)
    assert null.pvalue(critical + 1e-6) <= 0.05 < null.pvalue(critical)
    with pytest.raises(ValueError, match="read-only"):
        null.draws[0] = 0


def test_the_cache_is_bounded_in_bytes():
    cache, built = Cache(30_000), []

    def get(key):
        return cache.get(key, lambda: built.append(key) or np.zeros(1000))

    for key in "abcadab":
        get(key)
    assert built == list("abcdb")


def test_every_public_call_spells_out_and_describes_its_arguments():
    classes = (
        qdep.DataFrameAccessor,
        qdep.SeriesAccessor,
        qdep.DatasetAccessor,
        qdep.DataArrayAccessor,
        qdep.PlotAccessor,
    )
    calls = [
        getattr(owner, name) for owner in (qdep, qdep.plot, qdep.simulate) for name in owner.__all__
    ]
    calls += [call for owner in classes for name, call in vars(owner).items() if name[0] != "_"]
    functions = list(filter(inspect.isfunction, calls))
    assert qdep.test in functions
    assert qdep.DataFrameAccessor.test in functions
    for call in functions:
        assert "Examples" in call.__doc__
        for parameter in inspect.signature(call).parameters.values():
            assert parameter.kind is not parameter.VAR_KEYWORD
            assert parameter.name == "self" or f"{parameter.name} : " in call.__doc__


def test_a_misspelt_option_or_one_of_another_call_is_refused():
    with pytest.raises(TypeError, match=r"'n_resample'.*Did you mean 'n_resamples'"):
        FRAME.qdep.test("v0", "v1", n_resample=99)
    with pytest.raises(TypeError, match="'resample'"):
        FRAME.qdep.q("v0", "v1", resample="shift")


UNUSUAL_VALUES = {
    "dim": "time",
    "across": "site",
    "nan_policy": "raise",
    "ordered_only": False,
    "within": "shop",
    "given": "age",
    "between": "subject",
    "min_periods": 9,
    "share_nulls": "auto",
    "method": "vn",
    "options": {"depth": 3},
    "t": 0.5,
    "grid": np.array([0.25, 0.5]),
    "d": 3,
    "ties": "checkerboard",
    "alternative": "less",
    "n_resamples": 9,
    "resample": "shift",
    "block_size": 5,
    "min_pvalue": 1e-6,
    "early_stop": True,
    "rng": 1,
    "workers": 3,
    "progress": True,
}


@pytest.mark.parametrize("name", declared_in(by_call.AllOptions))
def test_every_declared_option_reaches_a_record(name):
    needs = {"options": {"method": "deep"}, "block_size": {"resample": "blocks"}}.get(name, {})
    with registered(qdep.RankTest("deep", lambda perms, depth=1: perms[:, 0])):
        usual = Settings.of(needs)
        changed = Settings.of(needs, **{name: UNUSUAL_VALUES[name]})
        assert repr(changed) != repr(usual) == repr(Settings.of(needs))


def test_an_option_that_no_record_uses_is_refused():
    with pytest.raises(TypeError, match="Nothing uses"):
        Settings.of({"alpha": 0.1})


def test_call_options_has_a_key_for_every_option_of_every_call():
    names = set()
    for typed_dict in filter(typing.is_typeddict, vars(by_call).values()):
        if typed_dict is not CallOptions:
            names |= declared_in(typed_dict).keys()
    assert names == CallOptions.__annotations__.keys()
    assert names - declared_in(by_call.AllOptions).keys() == {"confidence_level", "simultaneous"}


def test_a_type_is_shown_as_it_is_written():
    for node in ast.parse(inspect.getsource(declarations)).body:
        if isinstance(node, ast.ClassDef) and node.name != "Option":
            declared = declared_in(getattr(declarations, node.name))
            for key in (line for line in node.body if isinstance(line, ast.AnnAssign)):
                written_type = ast.unparse(key.annotation.slice.elts[0])
                assert declared[key.target.id].type_name == written_type


def test_help_shows_short_type_names():
    shown = str(inspect.signature(qdep.test))
    assert "x: ArrayLike" in shown
    assert "d: int | None = None" in shown
    assert "numpy" not in shown
