"""Running a job on every cell of a map, in memory or chunk by chunk."""

from collections.abc import Mapping
from typing import Any

from qdep._execution.jobs import CellJob, Output
from qdep._input.variables import Variables


def per_cell(variables: Variables, job: CellJob, outputs: Mapping[str, Output]) -> dict[str, Any]:
    """Return each of the job's fields as an array over the cells.

    If the variables are lazy, so are the arrays, and `outputs` tells Dask their types and shapes.
    """
    if not variables.is_lazy:
        return job(None, *variables.arrays)  # There are no other chunks, with sizes to pass.

    from qdep._execution.lazy import map_cells

    return map_cells(variables, job, outputs)
