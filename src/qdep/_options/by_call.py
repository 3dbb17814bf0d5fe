"""The options that each public call takes, and the defaults that differ between calls.

A call takes one of these TypedDicts, as ``**options: Unpack[TestOptions]``. Its signature lists the
options in the reverse of their order here, so that general ones, such as `workers`, come last.
"""

from collections.abc import Mapping

from qdep._options.call_options import CallOptions
from qdep._options.declarations import (
    AcrossOption,
    BetweenOption,
    BootstrapOptions,
    ConditionOptions,
    DimOption,
    EarlyStopOption,
    GridOptions,
    LagSchemeOptions,
    MapMinPvalueOption,
    MethodOption,
    MinPvalueOption,
    NanPolicyOption,
    NullOptions,
    OrderedOnlyOption,
    RunOptions,
    SampleSizeOptions,
    SchemeOptions,
    SeedOption,
    SimultaneousOption,
    TiesOption,
    TuningOptions,
)


class _RankingOptions(RunOptions, SeedOption, NanPolicyOption, TiesOption):
    """The options that calls need in order to rank their columns."""


# Calls on pandas objects and on arrays.


class SurfaceOptions(BetweenOption, ConditionOptions, _RankingOptions, GridOptions):
    """The options of `q` and `copula`."""


class DiagramOptions(SurfaceOptions, SchemeOptions, NullOptions):
    """The options of `diagram`."""


class TestOptions(DiagramOptions, MinPvalueOption, TuningOptions, MethodOption, EarlyStopOption):
    """The options of `test`."""


class CompareOptions(DiagramOptions, MinPvalueOption, TuningOptions, EarlyStopOption):
    """The options of `compare`: those of `test`, but for `method`."""


class MutualOptions(
    _RankingOptions,
    GridOptions,
    SchemeOptions,
    NullOptions,
    MinPvalueOption,
    TuningOptions,
    MethodOption,
    EarlyStopOption,
):
    """The options of `mutual_test`: those of `test`, but for `within`, `given` and `between`."""


class MatrixOptions(TestOptions, OrderedOnlyOption):
    """The options of `matrix`, whose own signature names `min_periods` and `share_nulls`."""


class ScreenOptions(MatrixOptions, SampleSizeOptions):
    """The options of `screen`."""


class LagOptions(
    ConditionOptions,
    _RankingOptions,
    GridOptions,
    MethodOption,
    TuningOptions,
    NullOptions,
    EarlyStopOption,
    LagSchemeOptions,
):
    """The options of `lags`."""


class TailOptions(_RankingOptions, BootstrapOptions):
    """The options of `tails`."""


class BandOptions(TailOptions, SimultaneousOption):
    """The options of `confidence_band`."""


class ExploreOptions(RunOptions, SeedOption, ConditionOptions):
    """The options of `explore`, which chooses the others by itself."""


class PseudoObservationOptions(SeedOption, NanPolicyOption):
    """The options of `pseudo_observations`."""


class NullDistributionOptions(
    RunOptions, SeedOption, MinPvalueOption, NullOptions, GridOptions, TuningOptions, MethodOption
):
    """The options of `null_distribution`."""


class PowerOptions(
    RunOptions,
    SeedOption,
    EarlyStopOption,
    SchemeOptions,
    NullOptions,
    TiesOption,
    GridOptions,
    TuningOptions,
):
    """The options of `simulate.power`."""


# Calls that may be on xarray objects take the same options, and `dim`.


class ExploreDimOptions(ExploreOptions, DimOption): ...


class SurfaceDimOptions(SurfaceOptions, DimOption): ...


class DiagramDimOptions(DiagramOptions, DimOption): ...


class TestDimOptions(TestOptions, DimOption): ...


class CompareDimOptions(CompareOptions, DimOption): ...


class MutualDimOptions(MutualOptions, DimOption): ...


class MatrixDimOptions(MatrixOptions, DimOption): ...


class ScreenDimOptions(ScreenOptions, DimOption): ...


class LagDimOptions(LagOptions, DimOption): ...


class TailDimOptions(TailOptions, DimOption): ...


class BandDimOptions(BandOptions, DimOption): ...


class MapOptions(
    DiagramDimOptions,
    EarlyStopOption,
    TuningOptions,
    MethodOption,
    SampleSizeOptions,
    MapMinPvalueOption,
):
    """The options of `test` on xarray objects, which makes a test in each cell."""


# Calls that may find their variables along a dimension of a DataArray also take `across`.


class PairsPlotOptions(SurfaceOptions, OrderedOnlyOption, DimOption, AcrossOption):
    """The options of `plot.pairs`."""


class MatrixPlotOptions(MatrixDimOptions, AcrossOption):
    """The options of `plot.matrix`."""


class AllOptions(MatrixPlotOptions, SampleSizeOptions):
    """Every option that `Settings` uses. A DataArray's `matrix` and `screen` take them all."""


MATRIX_DEFAULTS: CallOptions = {"min_pvalue": "auto", "early_stop": True}
"""Among many pairs, a few need p-values that survive the correction, and most need few draws."""

LAG_DEFAULTS: CallOptions = {"n_resamples": 1999, "early_stop": True}
"""Lags take fewer draws than a test, since each draw costs a statistic at every lag."""

PICTURE_DEFAULTS: CallOptions = {"ties": "checkerboard"}
"""Pictures keep ties, since the noise from breaking them at random would look like structure."""


def implied_defaults(passed: Mapping[str, object]) -> CallOptions:
    """Return the defaults that follow from a user's keywords, which are not yet checked.

    They override both the declared defaults and the call's own.
    """
    resample = passed.get("resample")
    if isinstance(resample, str) and resample == "blocks":
        # Blocks share no null, so without this every pair would take thousands of draws.
        return {"early_stop": True}
    return {}
