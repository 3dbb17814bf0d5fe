"""Converting an ordered column to float64 that sorts the same way, with NaN for what is missing.

Where a cast would merge values, as for large integers, their dense ranks stand in for them.
`raw` is for a test on values, which needs their sizes: the cast is then made if possible, and times
become seconds. The `label` is for errors.

NumPy's kinds of dtype are f, b, i and u for real numbers, M for dates and m for durations.
"""

import datetime
import decimal
import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qdep._input.text import PLAIN_TEXT, describe_text
from qdep._tools.types import Bools, Floats

# float64 holds every integer up to this size exactly.
_LARGEST_EXACT_INTEGER = 2**53

_BYTES_IN_64_BITS = 8

# The attrs by which netCDF files and rasters declare a number that stands for a missing value.
_MISSING_ATTRS = ("_FillValue", "missing_value", "nodata", "nodatavals")

_TIME_TYPES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)


class NoOrderError(TypeError):
    """The error for a column that cannot be ranked. `reason` follows its name in a sentence."""

    def __init__(self, label: Hashable, reason: str) -> None:
        super().__init__(label, reason)
        self.label = label
        self.reason = reason

    def __str__(self) -> str:
        return f"Column {self.label!r} {self.reason}."


class NominalError(NoOrderError):
    """The error for a column that has no order, but could be taken as categories."""


def text_error(label: Hashable, values: list[Any]) -> NoOrderError:
    """Return the error for a column with text. Misread numbers and dates are no categories."""
    reason = describe_text(values)
    if reason.startswith(PLAIN_TEXT):
        return NominalError(label, reason)
    return NoOrderError(label, reason)


def declared_missing(variable: Any) -> tuple[Any, ...]:
    """Return the numbers that a variable's attrs say stand for a missing value."""
    attrs = getattr(variable, "attrs", {})
    fill_values = []
    for name in _MISSING_ATTRS:
        if name not in attrs:
            continue
        declared = np.ravel(attrs[name])
        if declared.dtype.kind in "fiu":
            fill_values += declared.tolist()
    return tuple(fill_values)


def as_floats(values: Any, label: Hashable, raw: bool, missing: tuple[Any, ...] = ()) -> Floats:
    """Convert a NumPy array of any shape, or a pandas array. The result may be a view.

    The numbers in `missing` become NaN. A column with no order raises `NoOrderError`.
    """
    if missing and values.dtype.kind in "fiu":
        return np.where(_equals_any(values, missing), np.nan, as_floats(values, label, raw))
    if isinstance(values, np.ma.MaskedArray):
        return _from_masked(values.data, np.ma.getmaskarray(values), label, raw)
    if isinstance(values, np.ndarray):
        return _from_numpy(values, label, raw)
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        return _from_numpy(np.asarray(values), label, raw)
    return _from_pandas(values, label, raw)


def _equals_any(values: Any, fill_values: tuple[Any, ...]) -> Bools:
    matches = []
    for fill_value in fill_values:
        # Python's numbers are compared in the array's own type, as a float32 fill value needs.
        with np.errstate(over="ignore"):
            is_equal = values == fill_value
        if hasattr(is_equal, "to_numpy"):  # A nullable array gives NA where it misses a value.
            is_equal = is_equal.to_numpy(bool, na_value=False)
        matches.append(np.asarray(is_equal))
    return np.any(matches, axis=0)


def _dense_ranks(values: NDArray[Any]) -> Floats:
    """Return each value's place among the distinct values."""
    _, places = np.unique(values, return_inverse=True)
    return places.reshape(values.shape).astype(np.float64)


def _from_masked(values: NDArray[Any], is_missing: Bools, label: Hashable, raw: bool) -> Floats:
    floats = np.full(values.shape, np.nan)
    floats[~is_missing] = _from_numpy(values[~is_missing], label, raw)
    return floats


def _from_numpy(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    kind = values.dtype.kind
    if kind in "fbiu":
        return _from_numpy_numbers(values, raw)
    if kind in "mM":
        if not raw:
            return _from_masked(values.astype(np.int64), np.isnat(values), label, raw)
        durations = values - np.datetime64(0, "s") if kind == "M" else values
        return durations / np.timedelta64(1, "s")
    if kind == "c":
        reason = "holds complex numbers, which have no order. Use np.abs, .real or .imag"
        raise NoOrderError(label, reason)
    if kind == "V":
        raise NoOrderError(label, "holds records, which have no order. Pass one of their fields")
    if kind == "S":
        values = values.astype(str)
    return _from_objects(values.astype(object), label, raw)


def _from_numpy_numbers(values: NDArray[Any], raw: bool) -> Floats:
    if not raw:
        kind = values.dtype.kind
        if kind == "f" and values.dtype.itemsize > _BYTES_IN_64_BITS:  # A long double.
            return np.where(np.isnan(values), np.nan, _dense_ranks(values))
        if kind in "iu" and values.size:
            largest = max(-int(values.min()), int(values.max()))
            if largest > _LARGEST_EXACT_INTEGER:
                return _dense_ranks(values)
    return values.astype(np.float64, copy=False)


def _from_pandas(values: Any, label: Hashable, raw: bool) -> Floats:
    """Convert one of pandas' extension arrays."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_categorical(values, label, raw)
    if isinstance(dtype, pd.ArrowDtype):
        # Only Arrow's categorical type has this attribute, and asking needs no import of pyarrow.
        is_dictionary = hasattr(dtype.pyarrow_dtype, "ordered")
        if is_dictionary:
            return _from_pandas(values.__arrow_array__().to_pandas().array, label, raw)
        if dtype.type is datetime.time and dtype.itemsize == _BYTES_IN_64_BITS:
            # Python's times of day would lose the nanoseconds.
            duration = f"duration[{dtype.pyarrow_dtype.unit}]"
            since_midnight = values.__arrow_array__().cast("int64").cast(duration)
            return _from_numpy(since_midnight.to_numpy(), label, raw)
    if isinstance(values, pd.arrays.DatetimeArray | pd.arrays.TimedeltaArray):
        # NumPy's type of the same unit, such as "M8[ns]". Times with a zone come out in UTC.
        return _from_numpy(values.to_numpy(f"{dtype.kind}8[{values.unit}]"), label, raw)

    is_missing = np.asarray(values.isna())
    if isinstance(dtype, pd.SparseDtype):
        return _from_sparse(values, is_missing, label, raw)
    if isinstance(dtype, pd.PeriodDtype):
        if raw:
            return _from_numpy(values.to_timestamp().to_numpy(), label, raw)
        return _from_masked(values.asi8, is_missing, label, raw)

    # What is left is nullable or Arrow numbers, which keep their own type, or else objects.
    numpy_dtype = getattr(dtype, "numpy_dtype", np.dtype(object))
    if numpy_dtype.kind not in "fbiu":
        numpy_dtype = np.dtype(object)
    floats = np.full(len(values), np.nan)
    floats[~is_missing] = _from_numpy(values[~is_missing].to_numpy(numpy_dtype), label, raw)
    return floats


def _from_categorical(values: pd.Categorical, label: Hashable, raw: bool) -> Floats:
    if not values.dtype.ordered:
        raise NominalError(
            label,
            "is categorical with no order. If it has one, state it with "
            ".cat.reorder_categories([...], ordered=True)",
        )
    categories = values.dtype.categories
    if raw and categories.dtype.kind in "fiu" and categories.is_monotonic_increasing:
        by_code = np.append(categories.to_numpy(np.float64), np.nan)  # The code −1 picks the NaN.
        return by_code[values.codes]
    return np.where(values.codes < 0, np.nan, values.codes.astype(np.float64))


def _from_sparse(values: Any, is_missing: Bools, label: Hashable, raw: bool) -> Floats:
    if not (is_missing.any() and pd.isna(values.dtype.fill_value)):
        return _from_numpy(np.asarray(values), label, raw)
    # To fill in NaN, pandas would cast to float, and so merge large integers.
    dense = np.zeros(len(values), values.sp_values.dtype)
    dense[values.sp_index.indices] = values.sp_values
    return _from_masked(dense, is_missing, label, raw)


def _from_objects(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    """Convert Python objects, which must be all numbers or all times."""
    flat = values.ravel()
    is_masked = np.array([value is np.ma.masked for value in flat], bool)
    is_missing = pd.isna(flat) | is_masked
    present = flat[~is_missing]
    one_of_each_type = list({type(value): value for value in present}.values())
    if any(isinstance(value, str) for value in one_of_each_type):
        raise text_error(label, present.tolist())

    floats = np.full(flat.size, np.nan)
    if all(_is_number(value) for value in one_of_each_type):
        floats[~is_missing] = _from_number_objects(present, raw)
    elif all(_is_time(value) for value in one_of_each_type):
        floats[~is_missing] = _from_time_objects(present, label, raw)
    else:
        stray = next(value for value in one_of_each_type if not _is_number(value))
        raise NoOrderError(
            label,
            f"holds {type(stray).__name__} objects, such as {stray!r}, which cannot be ranked. "
            "Convert it to numbers or to an ordered categorical",
        )
    return floats.reshape(values.shape)


def _is_number(value: object) -> bool:
    if isinstance(value, np.timedelta64):  # NumPy counts it among the integers.
        return False
    return isinstance(value, numbers.Real | decimal.Decimal | np.bool_)


def _is_time(value: object) -> bool:
    return isinstance(value, _TIME_TYPES) or type(value).__module__.startswith("cftime")


def _from_number_objects(values: NDArray[Any], raw: bool) -> Floats:
    # Python compares its own numbers exactly; NumPy's scalars would go through floats.
    python_numbers = [value.item() if isinstance(value, np.generic) else value for value in values]
    exact = np.array(python_numbers, object)
    try:
        floats = exact.astype(np.float64)
    except OverflowError:
        return _dense_ranks(exact)
    if raw or np.all(exact == floats.astype(object)):
        return floats
    return _dense_ranks(exact)


def _from_time_objects(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    try:
        if raw:
            return np.array([pd.Timedelta(value - values[0]).total_seconds() for value in values])
        return _dense_ranks(values)
    except (TypeError, ValueError) as error:
        reason = f"holds times that cannot be compared ({error}). Convert it with pd.to_datetime"
        raise NoOrderError(label, reason) from None
