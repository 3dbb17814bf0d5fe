"""Running a job on every cell, in memory or chunk by chunk."""

from collections.abc import Mapping
from typing import Any

from qdep._execution.jobs import CellJob, Output
from qdep._input.variables import Variables


def per_cell(variables: Variables, job: CellJob, outputs: Mapping[str, Output]) -> dict[str, Any]:
    """Each field as an array over the cells, which is lazy if the variables are."""
    if not variables.is_lazy:
        return job(None, *variables.arrays)
    from qdep._execution.lazy import map_cells

    return map_cells(variables, job, outputs)
