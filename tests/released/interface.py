"""The public interface, read at run time."""

import dataclasses
import importlib
import inspect

MODULES = [
    "qdep",
    "qdep.datasets",
    "qdep.plot",
    "qdep.plugins",
    "qdep.simulate",
    "qdep_competitors",
]
# Users get these from qdep, and never build them.
HANDED_OUT = {"MatrixResult", "NullDistribution", "PlotAccessor"}


def parameters(function):
    return [
        [own.name, own.kind.name, "required" if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(function).parameters.values()
        if own.name != "self" and not own.name.startswith("_")
    ]


def members(cls):
    names = {name for name in dir(cls) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
    return sorted(names)


def read():
    """Each public name, with its parameters if it takes any, or its bases if it is a warning."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = {}
            if inspect.isfunction(value):
                found[path] = {"parameters": parameters(value)}
            elif inspect.isclass(value) and issubclass(value, Warning):
                found[path] = {"bases": [base.__name__ for base in value.__mro__]}
            elif inspect.isclass(value):
                found[path] = {} if name in HANDED_OUT else {"parameters": parameters(value)}
                for member in members(value):
                    own = inspect.getattr_static(value, member, None)
                    is_method = inspect.isfunction(own)
                    found[f"{path}.{member}"] = {"parameters": parameters(own)} if is_method else {}
    return found
