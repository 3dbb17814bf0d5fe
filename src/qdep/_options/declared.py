"""Reading the declarations: an option's type and `Option`, from its annotation."""

import functools
import inspect
import types
import typing
from typing import Any, Literal, NamedTuple

from qdep._options.declarations import Option
from qdep._tools import checks


class DeclaredOption(NamedTuple):
    """An `Option`, with what its type says.

    `type_name` is the type as ``help()`` shows it. `choices` holds all the values of a type that
    lists them, as a Literal or bool does, and is empty for any other.
    """

    option: Option
    type_name: str
    choices: tuple[Any, ...]

    def checked(self, name: str, value: Any) -> Any:
        """Refuse a bad value, or return the value to use."""
        if self.option.check is not None:
            return self.option.check(name, value)
        if self.choices:
            return checks.choice(name, value, self.choices)
        return value


def _choices_of(hint: Any) -> tuple[Any, ...]:
    """Return all the values of a type that lists them, and none for any other type."""
    if hint is bool:
        return (True, False)
    if hint is types.NoneType:
        return (None,)
    origin = typing.get_origin(hint)
    if origin is Literal:
        return typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        by_member = [_choices_of(member) for member in typing.get_args(hint)]
        if all(by_member):  # One member such as int leaves the whole union open.
            return tuple(choice for choices in by_member for choice in choices)
    return ()


@functools.cache
def declared_in(typed_dict: type) -> dict[str, DeclaredOption]:
    """Return the options of a TypedDict by name, with those that it inherits first."""
    declared = {}
    for name, annotated in typing.get_type_hints(typed_dict, include_extras=True).items():
        hint, option = typing.get_args(annotated)
        type_name = option.shown_as or inspect.formatannotation(hint)
        declared[name] = DeclaredOption(option, type_name, _choices_of(hint))
    return declared
