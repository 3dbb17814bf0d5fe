"""The command line that the three packages share."""

import argparse
import contextlib
import pathlib
import sys
import time
from collections.abc import Collection, Iterator
from typing import NamedTuple

import qdep


class Arguments(NamedTuple):
    """What was asked for. No `names` means everything."""

    names: list[str]
    dry_run: bool


def parse_arguments(description: str | None, kind: str, known: Collection[str]) -> Arguments:
    """Read the command line, and exit if it has a name that is not `known`.

    `kind` is what the names stand for, in the plural, such as "tables".
    """
    choices = ", ".join(known)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help=f"the {kind} to measure, from: {choices}")
    parser.add_argument("--dry-run", action="store_true", help="print, and leave the manual alone")
    parsed = parser.parse_args()

    unknown = set(parsed.names) - set(known)
    if unknown:
        sys.exit(f"Unknown {kind} {sorted(unknown)}. Choose from {choices}.")
    return Arguments(parsed.names, parsed.dry_run)


def log(message: str) -> None:
    """Report progress, apart from the tables on standard output."""
    print(message, file=sys.stderr, flush=True)


def log_qdep_location() -> None:
    """Say which qdep is being measured, since it may be another checkout's."""
    log(f"Measuring qdep {qdep.__version__} in {pathlib.Path(qdep.__file__).parent}")


@contextlib.contextmanager
def log_duration(name: str) -> Iterator[None]:
    """Say how long the enclosed work took."""
    start = time.perf_counter()
    yield
    log(f"{name} took {time.perf_counter() - start:,.0f} s")
