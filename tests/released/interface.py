"""The public interface, read at run time through public names alone."""

import dataclasses
import inspect
import types
import warnings

import qdep
import qdep_competitors
import qdep_grids


def public_modules():
    """Return qdep, the modules that it exports, and the supplied plugins."""
    exported = [getattr(qdep, name) for name in qdep.__all__]
    return [qdep, *filter(inspect.ismodule, exported), qdep_competitors, qdep_grids]


def handed_out():
    """Return an example of each class that users get from qdep, and never build.

    Their constructors are no promise. Their attributes are, and some exist only on an instance.
    """
    runs = qdep.datasets.ethanol()
    return {
        qdep.MatrixResult: runs.qdep.matrix(n_resamples=0),
        qdep.NullDistribution: qdep.null_distribution(20, n_resamples=99),
        qdep.PlotAccessor: runs.qdep.plot,
        qdep.Report: runs.qdep.explore(columns=["E", "NOx"]),
    }


def parameters(function):
    """Return the name, kind and default of each public parameter."""
    described = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        described.append([name, parameter.kind.name, default])
    return described


def members(owner):
    """Return the public attributes of a class or of an instance."""
    names = set(dir(owner))
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    return sorted(name for name in names if not name.startswith("_"))


def describe_class(path, cls, example):
    """Return the entries of a class and its members. `example` is None if users may build it."""
    if example is None:
        entries = {path: {"parameters": parameters(cls)}}
        names = members(cls)
    else:
        entries = {path: {}}
        names = members(example)
    for name in names:
        member = inspect.getattr_static(cls, name, None)
        is_method = inspect.isfunction(member)
        entries[f"{path}.{name}"] = {"parameters": parameters(member)} if is_method else {}
    return entries


def exported_names():
    """Return each public name, with its parameters if it takes any, or its bases if a warning."""
    examples = handed_out()
    entries = {}
    for module in public_modules():
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            value = getattr(module, name)
            if inspect.isfunction(value):
                entries[path] = {"parameters": parameters(value)}
            elif inspect.isclass(value) and issubclass(value, Warning):
                entries[path] = {"bases": [base.__name__ for base in value.__mro__]}
            elif inspect.isclass(value):
                entries |= describe_class(path, value, examples.get(value))
            else:
                entries[path] = {}
    return entries


def is_heard(hook, record):
    """Say whether a plugin can offer the record through a hook of this name."""
    plugin = types.ModuleType("probe")
    setattr(plugin, hook, qdep.hookimpl(lambda: [record]))
    with warnings.catch_warnings(action="ignore", category=qdep.PluginWarning):
        qdep.plugins.register(plugin)
        try:
            return record.name in qdep.plugins.tests() | qdep.plugins.grids()
        finally:
            qdep.plugins.unregister(plugin)


def hooks():
    """Return an entry for each hook and each kind of record that it takes."""
    offers = [
        ("qdep_tests", qdep.RankTest("probe", lambda perms: perms[:, 0])),
        ("qdep_tests", qdep.ValueTest("probe", lambda x, y: x @ y)),
        ("qdep_grids", qdep.Grid("probe", lambda n, d: [0.5])),
    ]
    return {
        f"{hook} yields {type(record).__name__}": {}
        for hook, record in offers
        if is_heard(hook, record)
    }


def choices():
    """Return the names that `method=`, `grid=` and `model=` take, with each method's options."""
    entries = {}
    for name, record in qdep.plugins.tests().items():
        described = parameters(record.statistic)
        options = {option: default for option, _, default in described if default != "required"}
        entries[f"method={name}"] = {"options": options}
    entries |= {f"grid={name}": {} for name in qdep.plugins.grids()}
    entries |= {f"model={name}": {} for name in qdep.simulate.MODELS}
    return entries


def read():
    """Return the whole interface, by name."""
    return exported_names() | hooks() | choices()
