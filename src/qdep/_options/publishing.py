"""The decorator that gives a public call its signature, docstring and checks."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any, TypeVar, Unpack

from qdep._options.by_call import AllOptions, implied_defaults
from qdep._options.call_options import CallOptions
from qdep._options.declarations import NamedParameters
from qdep._options.declared import DeclaredOption, declared_in
from qdep._options.docstrings import full_docstring
from qdep._tools.messages import suggestion

_Function = TypeVar("_Function", bound=Callable[..., Any])

_USUAL_DECLARATIONS = declared_in(NamedParameters) | declared_in(AllOptions)
"""Each parameter's declaration, unless a call's options have another, as `lags` has `resample`."""

DEFAULTS: dict[str, Any] = {
    name: declared.option.default for name, declared in _USUAL_DECLARATIONS.items()
}
"""The usual default of each option and named parameter."""


class _TypeName(str):
    """The name of a type, which a signature prints without quotes."""

    __repr__ = str.__str__


def _options_of(
    function: Callable[..., Any], written: inspect.Signature
) -> dict[str, DeclaredOption]:
    """Return the options that a function takes as ``**options: Unpack[...]``, if it takes any."""
    for parameter in written.parameters.values():
        if parameter.kind is Parameter.VAR_KEYWORD:
            # Resolve this annotation alone, on a stand-in for the function. Others may name
            # matplotlib, which is not imported yet.
            holder = types.SimpleNamespace(__annotations__={"options": parameter.annotation})
            unpacked = typing.get_type_hints(holder, function.__globals__)["options"]
            (typed_dict,) = typing.get_args(unpacked)
            return declared_in(typed_dict)
    return {}


def _spelt_out(
    written: inspect.Signature, options: Mapping[str, DeclaredOption], defaults: Mapping[str, Any]
) -> inspect.Signature:
    """Return the signature with a keyword for each option, in place of ``**options``."""
    parameters = []
    for parameter in written.parameters.values():
        if parameter.kind is Parameter.VAR_KEYWORD:
            continue
        if isinstance(parameter.annotation, str):
            parameters.append(parameter.replace(annotation=_TypeName(parameter.annotation)))
        else:
            parameters.append(parameter)

    for name in reversed(list(options)):
        type_name = _TypeName(options[name].type_name)
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=defaults[name], annotation=type_name)
        )
    return inspect.Signature(parameters, return_annotation=_TypeName(written.return_annotation))


def _with_checks(
    function: Callable[..., Any],
    signature: inspect.Signature,
    declarations: Mapping[str, DeclaredOption],
    defaults: Mapping[str, Any],
) -> Any:
    """Wrap a function so that it gets checked arguments, and `defaults` for options left out."""
    accepted_names = [
        name
        for name, parameter in signature.parameters.items()
        if name != "self" and parameter.kind is not Parameter.VAR_POSITIONAL
    ]
    positional_names = [
        name
        for name, parameter in signature.parameters.items()
        if parameter.kind is Parameter.POSITIONAL_OR_KEYWORD
    ]

    def checked(name: str, value: Any) -> Any:
        if name in declarations:
            return declarations[name].checked(name, value)
        return value  # The variables, for instance, which are checked as they are read.

    @functools.wraps(function)
    def call(*args: Any, **passed: Any) -> Any:
        for name in passed:
            if name not in accepted_names:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}. "
                    f"{suggestion(name, accepted_names)}"
                )

        # Arguments past the named ones are further variables, as in ``*columns``.
        named_args = [
            checked(name, value) for name, value in zip(positional_names, args, strict=False)
        ]
        further_args = args[len(positional_names) :]

        implied = implied_defaults(passed)
        keywords = {name: implied.get(name, default) for name, default in defaults.items()}
        keywords.update(passed)
        checked_keywords = {name: checked(name, value) for name, value in keywords.items()}
        return function(*named_args, *further_args, **checked_keywords)

    return call


def public(**call_defaults: Unpack[CallOptions]) -> Callable[[_Function], _Function]:
    """Return a decorator that makes a public call of a function or method.

    The function takes one of the TypedDicts in `by_call`, as ``**options: Unpack[TestOptions]``, or
    no options at all. The public call:

    - names each option in its signature, and describes every parameter in its docstring;
    - refuses any other keyword, and checks every argument that has a declaration;
    - passes all the options to the function, with their defaults filled in.

    `call_defaults` replace the declared defaults, in this call alone.
    """

    def publish(function: Any) -> Any:
        written = inspect.signature(function)
        options = _options_of(function, written)
        declarations = _USUAL_DECLARATIONS | options
        defaults = {name: declared.option.default for name, declared in options.items()}
        defaults.update(call_defaults)
        signature = _spelt_out(written, options, defaults)

        call = _with_checks(function, signature, declarations, defaults)
        call.__signature__ = signature
        if function.__doc__:  # python -OO strips docstrings.
            call.__doc__ = full_docstring(function, signature, declarations)
        return call

    return publish
