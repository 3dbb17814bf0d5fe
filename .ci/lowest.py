"""Print pins for the lowest declared version of each dependency."""

import pathlib
import tomllib

project = tomllib.loads((pathlib.Path(__file__).parent.parent / "pyproject.toml").read_text())[
    "project"
]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["dask"], *extras["io"]):
    print(requirement.replace(">=", "=="))
