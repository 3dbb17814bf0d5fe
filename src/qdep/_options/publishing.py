"""From the declarations to a public call's signature, docstring and checks."""

import ast
import functools
import inspect
import re
import textwrap
import types
import typing
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

from qdep._options import declarations, descriptions
from qdep._tools import checks
from qdep._tools.messages import suggestion

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _indented(text: str) -> str:
    return textwrap.indent(textwrap.fill(text, 84), "    ")


class _TypeName(str):
    """Prints in a signature as a type would."""

    __repr__ = str.__str__


class _Declared(NamedTuple):
    type_name: str
    choices: tuple[Any, ...]
    option: declarations.Option

    def checked(self, name: str, value: Any) -> Any:
        if self.option.check:
            return self.option.check(name, value)
        return checks.choice(name, value, self.choices) if self.choices else value

    def described(self, name: str) -> str:
        listed = ", ".join(map(repr, self.choices)).replace("'", '"')
        kind = f"{{{listed}}}" if '"' in listed else self.type_name
        return f"{name} : {kind}\n{_indented(self.option.description)}"


def _choices(kind: Any) -> tuple[Any, ...]:
    """All the values of a type, if it lists them."""
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        parts = list(map(_choices, typing.get_args(kind)))
        return sum(parts, ()) if all(parts) else ()
    if typing.get_origin(kind) is Literal:
        return typing.get_args(kind)
    return (True, False) if kind is bool else (None,) if kind is type(None) else ()


@functools.cache
def _read(annotation: str) -> _Declared:
    kind, option = typing.get_args(eval(annotation, vars(declarations)))
    written = ast.parse(annotation, mode="eval").body.slice.elts[0]  # type: ignore[attr-defined]
    return _Declared(ast.unparse(written), _choices(kind), option)


def declared_in(group: type) -> dict[str, _Declared]:
    return {name: _read(text.__forward_arg__) for name, text in group.__annotations__.items()}


_EVERY = declared_in(declarations.Spelt) | declared_in(declarations.AllOptions)
DEFAULT: dict[str, Any] = {name: own.option.default for name, own in _EVERY.items()}


def _entry(parameter: inspect.Parameter, known: dict[str, _Declared]) -> str:
    is_many = parameter.kind is parameter.VAR_POSITIONAL
    if parameter.name in known and not is_many:
        return known[parameter.name].described(parameter.name)
    return f"{'*' * is_many}{parameter.name} : {descriptions.VARIABLES[parameter.annotation]}"


def _docstring(
    function: Any, parameters: list[inspect.Parameter], known: dict[str, _Declared]
) -> str:
    """Describe each parameter, and the result, unless the docstring itself does."""
    text, examples = inspect.cleandoc(function.__doc__).split("\nExamples\n", 1)
    text, _, result = text.partition("\nReturns\n-------\n")
    summary, _, section = text.partition("\nParameters\n----------\n")
    entries = re.split(r"\n(?=\S)", section.strip())
    own = {entry.split(" : ")[0].lstrip("*"): entry for entry in entries}
    described = [
        own.get(one.name) or _entry(one, known) for one in parameters if one.name != "self"
    ]
    if not result:
        kind = function.__annotations__["return"]
        words = descriptions.PICTURES.get(kind) or descriptions.RESULTS[function.__name__]
        result = f"{kind}\n{_indented(words)}\n"
    sections = ["Parameters", "-" * 10, *described, "", "Returns", "-" * 7, result, "Examples"]
    return textwrap.indent("\n".join([summary, *sections, examples, ""]), "    ").lstrip()


def public(**own_defaults: Any) -> Callable[[_Function], _Function]:
    """Spell out the group in ``**options: Unpack[Group]``, and check every declared argument.

    The function gets all the group's options, with their defaults filled in.
    """

    def publish(function: Any) -> Any:
        written, group = inspect.signature(function), {}
        parameters = []
        for own in written.parameters.values():
            if own.kind is own.VAR_KEYWORD:
                group = declared_in(getattr(declarations, own.annotation[len("Unpack[") : -1]))
            else:
                named = isinstance(own.annotation, str)
                parameters.append(
                    own.replace(annotation=_TypeName(own.annotation)) if named else own
                )
        defaults = {name: own.option.default for name, own in group.items()} | own_defaults
        parameters += [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=defaults[name],
                annotation=_TypeName(group[name].type_name),
            )
            for name in reversed(group)
        ]
        names, known = [own.name for own in parameters if own.name != "self"], _EVERY | group
        by_position = [own.name for own in parameters if own.kind is own.POSITIONAL_OR_KEYWORD]

        def checked(name: str, value: Any) -> Any:
            return known[name].checked(name, value) if name in known else value

        @functools.wraps(function)
        def call(*args: Any, **given: Any) -> Any:
            for name in given.keys() - names:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}. "
                    f"{suggestion(name, names)}"
                )
            first = [*map(checked, by_position, args), *args[len(by_position) :]]
            implied = declarations.implied(given)
            options = {name: implied.get(name, value) for name, value in defaults.items()} | given
            return function(
                *first, **{name: checked(name, value) for name, value in options.items()}
            )

        call.__signature__ = written.replace(  # type: ignore[attr-defined]
            parameters=parameters, return_annotation=_TypeName(written.return_annotation)
        )
        if function.__doc__:  # Not under python -OO.
            call.__doc__ = _docstring(function, parameters, known)
        return call

    return publish
