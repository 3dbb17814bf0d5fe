"""Any ordered column as float64 in the same order, with NaN for what is missing.

Where a cast would merge values, as for large integers, their dense ranks stand in for them.
With `raw`, the cast is made anyway: a test on values needs the sizes.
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

_EXACT_INTEGERS = 2**53
_MISSING_ATTRS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)


class NoOrderError(TypeError):
    """A column cannot be ranked. `reason` follows its name in a sentence."""

    def __init__(self, label: Hashable, reason: str) -> None:
        super().__init__(label, reason)
        self.label, self.reason = label, reason

    def __str__(self) -> str:
        return f"Column {self.label!r} {self.reason}."


class NominalError(NoOrderError):
    """It has no order, but could be taken as categories."""


def declared_missing(variable: Any) -> tuple[Any, ...]:
    """The numbers that a variable's attrs say stand for a missing value."""
    attrs = getattr(variable, "attrs", {})
    found = [np.ravel(attrs[name]) for name in _MISSING_ATTRS if name in attrs]
    return tuple(code for codes in found if codes.dtype.kind in "fiu" for code in codes.tolist())


def as_floats(values: Any, label: Hashable, raw: bool, missing: tuple[Any, ...] = ()) -> Floats:
    """Convert a NumPy array of any shape, or a pandas array. The result may be a view."""
    if missing and values.dtype.kind in "fiu":
        # Python's numbers are compared in the array's own type, as a float32 fill value needs.
        with np.errstate(over="ignore"):
            coded = np.any([_true(values == code) for code in missing], axis=0)
        return np.where(coded, np.nan, as_floats(values, label, raw))
    if isinstance(values, np.ma.MaskedArray):
        return _except(np.ma.getmaskarray(values), values.data, label, raw)
    if isinstance(values, np.ndarray):
        return _from_numpy(values, label, raw)
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        return _from_numpy(np.asarray(values), label, raw)
    return _from_pandas(values, label, raw)


def _true(flags: Any) -> Bools:
    return flags.to_numpy(bool, na_value=False) if hasattr(flags, "to_numpy") else np.asarray(flags)


def _except(missing: Bools, values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    floats = np.full(values.shape, np.nan)
    floats[~missing] = _from_numpy(values[~missing], label, raw)
    return floats


def _dense_ranks(values: NDArray[Any]) -> Floats:
    return np.unique(values, return_inverse=True)[1].reshape(values.shape).astype(np.float64)


def _from_numpy(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    kind = values.dtype.kind
    if kind == "f" and values.dtype.itemsize > 8 and not raw:
        return np.where(np.isnan(values), np.nan, _dense_ranks(values))
    if kind in "iu" and values.size and not raw:
        exact = max(-int(values.min()), int(values.max())) <= _EXACT_INTEGERS
        return values.astype(np.float64) if exact else _dense_ranks(values)
    if kind in "fbiu":
        return values.astype(np.float64, copy=False)
    if kind in "mM":
        if raw:
            spans = values - np.datetime64(0, "s") if kind == "M" else values
            return spans / np.timedelta64(1, "s")
        return _except(np.isnat(values), values.astype(np.int64), label, raw)
    if kind == "c":
        raise NoOrderError(
            label, "holds complex numbers, which have no order. Use np.abs, .real or .imag"
        )
    if kind == "V":
        raise NoOrderError(label, "holds records, which have no order. Pass one of their fields")
    return _from_objects(
        values.astype(str if kind == "S" else values.dtype).astype(object), label, raw
    )


def _from_pandas(values: Any, label: Hashable, raw: bool) -> Floats:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if not dtype.ordered:
            raise NominalError(
                label,
                "is categorical with no order. If it has one, state it with "
                ".cat.reorder_categories([...], ordered=True)",
            )
        categories = dtype.categories
        if raw and categories.dtype.kind in "fiu" and categories.is_monotonic_increasing:
            return np.append(categories.to_numpy(np.float64), np.nan)[values.codes]
        return np.where(values.codes < 0, np.nan, values.codes.astype(np.float64))
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
        return _from_pandas(values.__arrow_array__().to_pandas().array, label, raw)
    if isinstance(dtype, pd.ArrowDtype) and dtype.type is datetime.time and dtype.itemsize == 8:
        # Python's times would lose the nanoseconds.
        unit = dtype.pyarrow_dtype.unit
        counts = values.__arrow_array__().cast("int64").cast(f"duration[{unit}]")
        return _from_numpy(counts.to_numpy(), label, raw)
    missing = np.asarray(values.isna())
    if isinstance(dtype, pd.SparseDtype):
        stored = values.sp_values
        if missing.any() and pd.isna(dtype.fill_value):
            dense = np.zeros(len(values), stored.dtype)
            dense[values.sp_index.indices] = stored
            return _except(missing, dense, label, raw)
        return _from_numpy(np.asarray(values), label, raw)
    if isinstance(dtype, pd.PeriodDtype):
        if raw:
            return _from_numpy(values.to_timestamp().to_numpy(), label, raw)
        return _except(missing, values.asi8, label, raw)
    if isinstance(values, pd.arrays.DatetimeArray | pd.arrays.TimedeltaArray):
        return _from_numpy(values.to_numpy(f"{dtype.kind}8[{values.unit}]"), label, raw)
    plain = getattr(dtype, "numpy_dtype", np.dtype(object))
    present = values[~missing]
    floats = np.full(len(values), np.nan)
    floats[~missing] = _from_numpy(
        present.to_numpy(plain if plain.kind in "fbiu" else object), label, raw
    )
    return floats


def text_error(label: Hashable, values: list[Any]) -> NoOrderError:
    reason = describe_text(values)
    return (NominalError if reason.startswith(PLAIN_TEXT) else NoOrderError)(label, reason)


def _is_number(value: object) -> bool:
    real = isinstance(value, numbers.Real | decimal.Decimal | np.bool_)
    return real and not isinstance(value, np.timedelta64)


def _is_time(value: object) -> bool:
    return isinstance(value, _TIMES) or type(value).__module__.startswith("cftime")


def _from_objects(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    flat = values.ravel()
    missing = pd.isna(flat) | np.array([value is np.ma.masked for value in flat], bool)
    present = flat[~missing]
    examples = list({type(value): value for value in present}.values())
    if any(isinstance(value, str) for value in examples):
        raise text_error(label, present.tolist())
    floats = np.full(flat.size, np.nan)
    if all(map(_is_number, examples)):
        floats[~missing] = _from_numbers(present, raw)
    elif all(map(_is_time, examples)):
        floats[~missing] = _from_times(present, label, raw)
    else:
        stray = next((value for value in examples if not _is_number(value)), None)
        raise NoOrderError(
            label,
            f"holds {type(stray).__name__} objects, such as {stray!r}, which cannot be ranked. "
            "Convert it to numbers or to an ordered categorical",
        )
    return floats.reshape(values.shape)


def _from_numbers(values: NDArray[Any], raw: bool) -> Floats:
    # Python compares its own numbers exactly; NumPy's scalars would go through floats.
    exact = np.array(
        [value.item() if isinstance(value, np.generic) else value for value in values], object
    )
    try:
        floats = exact.astype(np.float64)
    except OverflowError:
        return _dense_ranks(exact)
    return floats if raw or np.all(exact == floats.astype(object)) else _dense_ranks(exact)


def _from_times(values: NDArray[Any], label: Hashable, raw: bool) -> Floats:
    try:
        if raw:
            return np.array([pd.Timedelta(value - values[0]).total_seconds() for value in values])
        return _dense_ranks(values)
    except (TypeError, ValueError) as error:
        reason = f"holds times that cannot be compared ({error}). Convert it with pd.to_datetime"
        raise NoOrderError(label, reason) from None
