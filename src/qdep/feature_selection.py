"""Score functions for scikit-learn's ``SelectKBest``, ``SelectFdr`` and their like."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qdep._analyses.matrix import Matrix as _Matrix
from qdep._input.pandas_source import FrameSource as _FrameSource
from qdep._options.declarations import OF_MATRICES as _OF_MATRICES
from qdep._options.settings import Settings as _Settings
from qdep._tools import messages as _messages
from qdep._tools.types import Floats

__all__ = ["q_classif", "q_regression"]


def _scores(features: Any, target: Any) -> tuple[Floats, Floats]:
    features = features.toarray() if hasattr(features, "toarray") else features
    if np.ndim(features) != 2 or len(features) != len(target):
        raise ValueError(
            f"X must have a row for each of the {len(target):,} values of y, and a column for each "
            f"feature; but its shape is {np.shape(features)}."
        )
    frame = pd.DataFrame(features).reset_index(drop=True)
    frame = frame if frame.columns.is_unique else frame.set_axis(range(frame.shape[1]), axis=1)
    names, aim = list(frame.columns.to_flat_index()), "y"
    while aim in names:
        aim += "_"
    frame = pd.concat(
        [frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1), pd.Series(target, name=aim)],
        axis=1,
    )
    options = _OF_MATRICES | {"method": "omnibus", "ties": "checkerboard", "share_nulls": "auto"}
    with warnings.catch_warnings(action="ignore", category=_messages.ConstantInputWarning):
        result = _Matrix(_FrameSource(frame), names, aim, None, _Settings.of(options)).result()
    return result.statistic[aim].fillna(0).to_numpy(copy=True), result.pvalue[aim].fillna(
        1
    ).to_numpy(copy=True)


def _flat(y: Any) -> Any:
    values = y.array if isinstance(y, pd.Series) else np.asarray(y)
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise ValueError(f"y must have one value for each row, but its shape is {values.shape}.")
    return values if values.ndim == 1 else values[:, 0]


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
    return _scores(X, _flat(y))


def q_classif(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Score each feature by how much its distribution differs between the classes.

    Parameters
    ----------
    X : array_like
        The features, as columns.
    y : array_like
        Each row's class. Their order plays no part.

    Returns
    -------
    scores, pvalues : numpy.ndarray
        As from `q_regression`.

    Examples
    --------
    >>> import qdep
    >>> runs = qdep.datasets.ethanol()
    >>> int(qdep.feature_selection.q_classif(runs[["C", "NOx"]], runs["E"] > 1.1)[0].argmax())
    1
    """
    classes = pd.Categorical(_flat(y)).as_unordered()
    if 2 * len(classes.categories) > max(len(classes), 4):
        raise ValueError("Most values of y are unique, so they are no classes. Use q_regression.")
    return _scores(X, classes)
