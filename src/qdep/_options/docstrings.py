"""Completing a public call's docstring with the descriptions of its parameters and its result."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from qdep._options import descriptions
from qdep._options.declared import DeclaredOption

_INDENT = "    "

_TEXT_WIDTH = 84
"""The width to which descriptions are wrapped. Indented twice, they fit in 92 characters."""


def _entry(heading: str, description: str) -> str:
    """Lay out one numpydoc entry: a heading, with its description indented below it."""
    return f"{heading}\n{textwrap.indent(textwrap.fill(description, _TEXT_WIDTH), _INDENT)}"


def _option_entry(name: str, declared: DeclaredOption) -> str:
    """Describe an option. If it has strings to choose from, its choices stand for its type."""
    if any(isinstance(choice, str) for choice in declared.choices):
        listed = ", ".join(repr(choice) for choice in declared.choices)
        kind = "{" + listed.replace("'", '"') + "}"
    else:
        kind = declared.type_name
    return _entry(f"{name} : {kind}", declared.option.description)


def _parameter_entry(
    parameter: inspect.Parameter, declarations: Mapping[str, DeclaredOption]
) -> str:
    """Describe a parameter by its declaration or, if it names variables, by its annotation."""
    name = parameter.name
    if parameter.kind is parameter.VAR_POSITIONAL:
        # Tested first, since ``*columns`` is not the declared parameter `columns`.
        return f"*{name} : {descriptions.VARIABLES[parameter.annotation]}"
    if name in declarations:
        return _option_entry(name, declarations[name])
    return f"{name} : {descriptions.VARIABLES[parameter.annotation]}"


def _result_entry(function: Callable[..., Any]) -> str:
    """Describe what a call returns: a plot by its type, and any other result by its verb."""
    result_type = function.__annotations__["return"]
    if result_type in descriptions.PICTURES:
        return _entry(result_type, descriptions.PICTURES[result_type])
    return _entry(result_type, descriptions.RESULTS[function.__name__])


def _entries_by_name(section: str) -> dict[str, str]:
    """Split the text of a Parameters section into its entries, each of which starts unindented."""
    entries = {}
    for entry in re.split(r"\n(?=\S)", section.strip()):
        name, _, _ = entry.partition(" : ")
        entries[name.lstrip("*")] = entry
    return entries


def full_docstring(
    function: Callable[..., Any],
    signature: inspect.Signature,
    declarations: Mapping[str, DeclaredOption],
) -> str:
    """Return a function's docstring, with an entry for every parameter and for the result.

    The docstring as written needs a summary and Examples. Any entries that it has under Parameters
    or Returns are kept, in place of the usual ones.
    """
    written = inspect.cleandoc(function.__doc__ or "")
    before_examples, examples = written.split("\nExamples\n", 1)
    before_returns, _, returns = before_examples.partition("\nReturns\n-------\n")
    summary, _, parameters = before_returns.partition("\nParameters\n----------\n")
    written_entries = _entries_by_name(parameters)

    lines = [summary, "Parameters", "----------"]
    for name, parameter in signature.parameters.items():
        if name in written_entries:
            lines.append(written_entries[name])
        elif name != "self":
            lines.append(_parameter_entry(parameter, declarations))

    if not returns:
        returns = _result_entry(function) + "\n"
    lines += ["", "Returns", "-------", returns, "Examples", examples, ""]

    # As in a source file, every line but the first is indented.
    return textwrap.indent("\n".join(lines), _INDENT).lstrip()
