import json
import pathlib
import re
import textwrap
import tomllib

import pytest

import qdep
from support import registered, run_python

GOOD = """
    import numpy as np, qdep

    @qdep.hookimpl
    def qdep_tests():
        yield qdep.RankTest("{name}", lambda perms: -abs(perms - np.sort(perms)).sum(axis=1))
"""


def install(folder, name, source):
    """Lay out a distribution as pip would."""
    (folder / f"{name}.py").write_text(textwrap.dedent(source))
    (info := folder / f"{name}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[qdep]\nplugin = {name}\n")


def test_entry_points_are_loaded_on_first_use_and_faults_are_isolated(tmp_path):
    install(tmp_path, "a_broken", "raise ImportError('no such library')")
    install(tmp_path, "b_misspelt", GOOD.format(name="lost").replace("qdep_tests", "qdep_test"))
    install(tmp_path, "c_raises", GOOD.format(name="half") + "        raise RuntimeError('oops')")
    install(tmp_path, "d_good", GOOD.format(name="footrule"))
    install(tmp_path, "e_first", GOOD.format(name="twin"))
    install(tmp_path, "f_second", GOOD.format(name="twin"))
    code = """
        import json, sys, warnings, qdep
        assert "d_good" not in sys.modules
        frame = qdep.datasets.ethanol().eval("copy = E")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", qdep.QdepWarning)
            pvalue = frame.qdep.matrix(method="footrule").pvalue.loc["E", "copy"]
            try:
                frame.qdep.test("E", "C", method="twin")
            except ValueError as error:
                print(json.dumps([pvalue, str(error), [str(own.message) for own in caught]]))
    """
    pvalue, clash, warned = json.loads(run_python(code, PYTHONPATH=str(tmp_path)))
    assert pvalue == 1e-4
    assert "e_first" in clash
    assert "f_second" in clash
    expected = [
        ("a_broken", "no such library"),
        ("b_misspelt", "Did you mean 'qdep_tests'"),
        ("c_raises", "oops"),
    ]
    for message, parts in zip(warned, expected, strict=True):
        assert all(part in message for part in parts)


def test_a_known_plugin_says_what_to_install():
    code = """
        import qdep
        qdep.plugins.unregister("qdep-competitors")
        try:
            qdep.test(range(9), range(9), method="hhg")
        except ValueError as error:
            print(error)
    """
    assert "pip install plugins/qdep-competitors" in run_python(code)


def test_registering_and_unregistering():
    with registered(qdep.Grid("mine", lambda n, d: [0.5])):
        assert "mine" in qdep.plugins.grids()
        with (
            registered(qdep.Grid("mine", lambda n, d: [0.4])),
            pytest.raises(ValueError, match="both"),
        ):
            qdep.q(range(9), range(9), grid="mine")
    assert "mine" not in qdep.plugins.grids()
    with pytest.raises(ValueError, match="No such plugin"):
        qdep.plugins.unregister(object())


def test_an_object_with_no_hooks_warns():
    plugin = type("Empty", (), {})()
    with pytest.warns(qdep.PluginWarning, match="'Empty'.*hookimpl"):
        qdep.plugins.register(plugin)
    qdep.plugins.unregister(plugin)


def test_the_manuals_plugin_works_as_written(tmp_path):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    module, project, use = re.findall(r"```(?:python|toml)\n(.*?)```", page, re.DOTALL)
    (name,) = tomllib.loads(project)["project"]["entry-points"]["qdep"].values()
    install(tmp_path, name, module)
    assert run_python(use, PYTHONPATH=str(tmp_path)) == "0.0001"


def test_a_plugin_that_is_imported_first_and_uses_the_registry(tmp_path):
    source = GOOD.format(name="early").replace(
        "qdep\n", "qdep\n    TN = qdep.plugins.tests()['tn']\n", 1
    )
    install(tmp_path, "early_bird", source)
    code = "import early_bird, qdep; print('early' in qdep.plugins.tests())"
    assert run_python(code, PYTHONPATH=str(tmp_path), PYTHONWARNINGS="error::UserWarning") == "True"


def test_another_packages_malformed_entry_points(tmp_path):
    install(tmp_path, "good", GOOD.format(name="footrule"))
    install(tmp_path, "other", "")
    (tmp_path / "other-1.0.dist-info" / "entry_points.txt").write_text(
        "[scripts]\nno equals sign\n"
    )
    code = "import qdep; print('footrule' in qdep.plugins.tests())"
    assert run_python(code, PYTHONPATH=str(tmp_path), PYTHONWARNINGS="error::UserWarning") == "True"
