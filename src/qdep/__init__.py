"""Whether variables depend on each other, where in their ranges, and how.

Importing qdep adds ``.qdep`` to pandas DataFrames and Series, and to xarray Datasets and
DataArrays.

Examples
--------
>>> import qdep
>>> qdep.datasets.ethanol().qdep.test("E", "NOx").pvalue
0.0001
"""

from qdep import datasets, feature_selection, plot, plugins, simulate
from qdep._accessors.dataarray import DataArrayAccessor
from qdep._accessors.dataframe import DataFrameAccessor
from qdep._accessors.dataset import DatasetAccessor
from qdep._accessors.functions import (
    confidence_band,
    copula,
    diagram,
    explore,
    lags,
    null_distribution,
    pseudo_observations,
    q,
    tails,
    test,
)
from qdep._accessors.plots import PlotAccessor
from qdep._accessors.series import SeriesAccessor
from qdep._plugins.hookspecs import hookimpl
from qdep._plugins.records import Grid, RankTest, ValueTest
from qdep._report.report import Report
from qdep._results.matrix_result import MatrixResult
from qdep._results.null_distribution import NullDistribution
from qdep._results.saving import storable
from qdep._results.single import TestResult
from qdep._tools.messages import (
    AlignmentWarning,
    AutocorrelationWarning,
    CategoryWarning,
    ConstantInputWarning,
    CovariateWarning,
    NonStationaryWarning,
    PluginWarning,
    PValueFloorWarning,
    QdepWarning,
    RepeatedRowsWarning,
    RoundingWarning,
    ShortSeriesWarning,
    SkippedColumnsWarning,
    TiedTailWarning,
    TimeGapWarning,
    TooFewRowsWarning,
)
from qdep._version import __version__

__all__ = [
    "AlignmentWarning",
    "AutocorrelationWarning",
    "CategoryWarning",
    "ConstantInputWarning",
    "CovariateWarning",
    "DataArrayAccessor",
    "DataFrameAccessor",
    "DatasetAccessor",
    "Grid",
    "MatrixResult",
    "NonStationaryWarning",
    "NullDistribution",
    "PValueFloorWarning",
    "PlotAccessor",
    "PluginWarning",
    "QdepWarning",
    "RankTest",
    "RepeatedRowsWarning",
    "Report",
    "RoundingWarning",
    "SeriesAccessor",
    "ShortSeriesWarning",
    "SkippedColumnsWarning",
    "TestResult",
    "TiedTailWarning",
    "TimeGapWarning",
    "TooFewRowsWarning",
    "ValueTest",
    "__version__",
    "confidence_band",
    "copula",
    "datasets",
    "diagram",
    "explore",
    "feature_selection",
    "hookimpl",
    "lags",
    "null_distribution",
    "plot",
    "plugins",
    "pseudo_observations",
    "q",
    "simulate",
    "storable",
    "tails",
    "test",
]
