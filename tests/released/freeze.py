"""Freeze the installed release, once: `PYTHONPATH=tests python -m released.freeze`.

It needs a program for the release, such as `program_0_2_0.py`. Add that to `PROGRAMS` afterwards.
"""

import importlib
import json
import pathlib

import qdep
from released import interface


def write(path, entries):
    """Write a JSON object with one entry on each line."""
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def freeze(release):
    program = importlib.import_module(f"released.program_{release.replace('.', '_')}")
    files = {"interface.json": interface.read(), "results.json": program.run()}
    folder = pathlib.Path(__file__).parent / release
    folder.mkdir()  # This fails for a release that is already frozen.
    for name, entries in files.items():
        write(folder / name, entries)


if __name__ == "__main__":
    freeze(qdep.__version__)
