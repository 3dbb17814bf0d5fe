"""Score functions for scikit-learn's ``SelectKBest``, ``SelectFdr`` and their like."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qdep._analyses.matrix import Matrix as _Matrix
from qdep._input.pandas_source import FrameSource as _FrameSource
from qdep._options.by_call import MATRIX_DEFAULTS as _MATRIX_DEFAULTS
from qdep._options.settings import Settings as _Settings
from qdep._tools import messages as _messages
from qdep._tools.types import Floats

__all__ = ["q_classif", "q_regression"]


def _one_dimensional(y: Any) -> Any:
    """Return a target's values without an index, from a vector or from a single column."""
    # A Series' own array keeps its dtype, such as ordered categories.
    values = y.array if isinstance(y, pd.Series) else np.asarray(y)
    if values.ndim == 1:
        return values
    if values.shape[1:] == (1,):
        return values[:, 0]
    raise ValueError(f"y must have one value for each row, but its shape is {values.shape}.")


def _feature_frame(features: Any, rows: int) -> pd.DataFrame:
    """Return the features as a DataFrame with numbered rows, and a distinct label for each column.

    A MultiIndex is flattened to tuples, so that the target can be added under a plain label.
    """
    if hasattr(features, "toarray"):  # A sparse matrix.
        features = features.toarray()
    shape = np.shape(features)
    is_table_of_rows = shape[:-1] == (rows,)  # So it has exactly two dimensions.
    if not is_table_of_rows:
        raise ValueError(
            f"X must have a row for each of the {rows:,} values of y, "
            f"and a column for each feature; but its shape is {shape}."
        )

    frame = pd.DataFrame(features).reset_index(drop=True)
    if frame.columns.is_unique:
        labels = list(frame.columns.to_flat_index())
    else:
        labels = list(range(frame.shape[1]))
    return frame.set_axis(pd.Index(labels, tupleize_cols=False), axis=1)


def _scores(features: Any, target: Any) -> tuple[Floats, Floats]:
    """Test each feature against the target, and return the statistics and their p-values."""
    frame = _feature_frame(features, rows=len(target))
    feature_labels = list(frame.columns)
    target_label = "y"
    while target_label in feature_labels:
        target_label += "_"
    frame = pd.concat([frame, pd.Series(target, name=target_label)], axis=1)

    settings = _Settings.of(
        _MATRIX_DEFAULTS, method="omnibus", ties="checkerboard", share_nulls="auto"
    )
    adjust = None  # The selectors make their own corrections.
    with warnings.catch_warnings(action="ignore", category=_messages.ConstantInputWarning):
        matrix = _Matrix(_FrameSource(frame), feature_labels, target_label, adjust, settings)
        result = matrix.result()

    # A feature that cannot be tested, such as a constant one, gets the worst score and not NaN.
    scores = result.statistic[target_label].fillna(0)
    pvalues = result.pvalue[target_label].fillna(1)
    return scores.to_numpy(copy=True), pvalues.to_numpy(copy=True)


def q_regression(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Score each feature by its dependence, of any kind, with an ordered target.

    Parameters
    ----------
    X : array_like
        A row for each sample, and a column for each feature.
    y : array_like
        The target. Rows are paired by position.

    Returns
    -------
    scores, pvalues : numpy.ndarray
        Of the omnibus test with checkerboard ties. A constant feature gets 0 and 1.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol()
    >>> scores, pvalues = qdep.feature_selection.q_regression(runs[["C", "E"]], runs["NOx"])
    >>> (pvalues < 0.001).tolist()
    [False, True]
    """
    return _scores(X, _one_dimensional(y))


def q_classif(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Score each feature by how much its distribution differs between the classes.

    Parameters
    ----------
    X : array_like
        The features, as columns.
    y : array_like
        Each row's class. The classes are taken to have no order.

    Returns
    -------
    scores, pvalues : numpy.ndarray
        Of the omnibus test with checkerboard ties. A constant feature gets 0 and 1.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol()
    >>> int(qdep.feature_selection.q_classif(runs[["C", "NOx"]], runs["E"] > 1.1)[0].argmax())
    1
    """
    classes = pd.Categorical(_one_dimensional(y)).as_unordered()
    # Under two rows to a class suggests a continuous target. Two classes are always allowed.
    most_classes = max(len(classes) // 2, 2)
    if len(classes.categories) > most_classes:
        raise ValueError("Most values of y are unique, so they are no classes. Use q_regression.")
    return _scores(X, classes)
