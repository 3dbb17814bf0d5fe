"""Drawing from models, and counting rejections."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from qdep._inference.batches import run_tests
from qdep._input.columns import as_floats
from qdep._options.declarations import PowerOptions, SeedOptions
from qdep._options.publishing import DEFAULT, public
from qdep._options.settings import Settings
from qdep._options.several import settings_by_method
from qdep._statistics.column_sets import MIN_ROWS, ColumnSets, form_column_sets
from qdep._statistics.conditions import Conditions
from qdep._statistics.ranking import rank_columns
from qdep._tools import checks, seeds
from qdep._tools.messages import suggestion
from qdep._tools.runner import Runner
from qdep._tools.types import Floats
from qdep.simulate import _models

MODELS = tuple(_models.MODELS)
"""The names of the paper's 22 models."""

Model = str | Callable[[int, np.random.Generator], Any]

_VALUES_PER_BATCH = 2**18


def _draw(model: Model, runs: int, n: int, rng: np.random.Generator) -> Floats:
    """Samples shaped (2, runs, n)."""
    if callable(model):
        return np.stack([_from_callable(model, n, rng) for _ in range(runs)], axis=1)
    return np.reshape(_models.MODELS[_name_of(model)](runs * n, rng), (2, runs, n))


def _from_callable(model: Callable[..., Any], n: int, rng: np.random.Generator) -> Floats:
    drawn = model(n, rng)
    if isinstance(drawn, pd.DataFrame):
        drawn = drawn[["x", "y"]] if {"x", "y"} <= set(drawn.columns) else drawn
    pair = np.asarray(drawn)
    pair = pair.T if pair.shape == (n, 2) else pair
    if pair.shape != (2, n):
        raise ValueError(
            f"The model {_name_of(model)!r} must return x and y of length {n}, as a pair or a "
            f"DataFrame, but returned the shape {pair.shape}."
        )
    return as_floats(pair, _name_of(model), raw=True)


def _name_of(model: Model) -> str:
    if callable(model):
        return getattr(model, "__name__", repr(model))
    if model not in MODELS:
        raise ValueError(f"Unknown model {model!r}. {suggestion(model, MODELS)}")
    return model


def _by_name(models: Model | Iterable[Model] | Mapping[str, Model] | None) -> dict[str, Model]:
    if isinstance(models, Mapping):
        return dict(models)
    listed = (
        [models]
        if isinstance(models, str) or callable(models)
        else list(MODELS if models is None else models)
    )
    named: dict[str, Model] = {}
    for place, model in enumerate(listed, 1):
        name = _name_of(model)
        named[f"{name} ({place})" if name in named else name] = model
    return named


@public()
def sample(model: Model, n: int, **options: Unpack[SeedOptions]) -> pd.DataFrame:
    """Draw one sample from a model.

    Parameters
    ----------
    model : str or callable
        A name in `MODELS`; or ``model(n, rng)``, which returns x and y, as a pair or a DataFrame.
    n : int
        The number of rows.
    rng : int or numpy.random.SeedSequence or numpy.random.Generator or None
        Seeds the sample. None takes fresh entropy.

    Returns
    -------
    pandas.DataFrame
        With the columns `x` and `y`.

    Examples
    --------
    >>> import qdep
    >>> qdep.simulate.sample("HR2", 500).qdep.test("x", "y").pvalue < 0.01
    True
    """
    x, y = _draw(model, 1, checks.integer("n", n, 1), np.random.default_rng(options["rng"]))
    return pd.DataFrame({"x": x[0], "y": y[0]})


def _groups_of(drawn: Floats, settings: Settings, runner: Runner) -> ColumnSets:
    runs = drawn.shape[1]
    keys = np.repeat([seeds.column_key(settings.seed, label) for label in "xy"], runs)
    columns = rank_columns(list(drawn), keys, runner, keep_values=True)
    return form_column_sets(
        columns, np.arange(2 * runs).reshape(2, runs).T, Conditions(), MIN_ROWS, runner
    )


@public(early_stop=True)
def power(
    models: Model | Iterable[Model] | Mapping[str, Model] | None = None,
    methods: Iterable[str] | None = None,
    n: int = 128,
    alpha: float = DEFAULT["alpha"],
    n_runs: int = 10_000,
    **options: Unpack[PowerOptions],
) -> pd.DataFrame:
    """Estimate how often each test rejects each model. All the tests see the same samples.

    Parameters
    ----------
    models : str or callable or list or mapping, optional
        As for `sample`; a mapping names them. By default the paper's 22.
    n : int
        The rows of a sample.
    alpha : float
        A test rejects where its p-value is at most this.
    n_runs : int
        Samples per model.
    options : mapping, optional
        Each method's options under its name.
    rng : int or numpy.random.SeedSequence or numpy.random.Generator or None
        Seeds the samples and the nulls.

    Returns
    -------
    pandas.DataFrame
        The shares rejected, models by methods.

    Examples
    --------
    >>> import qdep
    >>> qdep.simulate.power(["SR3", "BM8"], ["tn"], n_runs=2000).round(1)
    method   tn
    model
    SR3     0.9
    BM8     1.0
    """
    n, n_runs = checks.integer("n", n, MIN_ROWS), checks.integer("n_runs", n_runs, 1)
    listed, by_method = settings_by_method(methods, n, options)
    if alpha < 1 / ((n_resamples := options["n_resamples"]) + 1):
        raise ValueError(
            f"No p-value from {n_resamples} draws reaches alpha={alpha}. Raise n_resamples."
        )
    first, named = next(iter(by_method.values())), _by_name(models)
    table = pd.DataFrame(
        np.nan, pd.Index(list(named), name="model"), pd.Index(listed, name="method")
    )
    runner, batch = first.running.runner(), max(_VALUES_PER_BATCH // n, 1)
    with runner.stage("power", len(named) * len(by_method) * n_runs) as stage:
        for name, model in named.items():
            generator = np.random.default_rng(seeds.derive(first.seed, "samples", name))
            rejected = dict.fromkeys(by_method, 0)
            for start in range(0, n_runs, batch):
                groups = _groups_of(
                    _draw(model, min(batch, n_runs - start), n, generator), first, runner
                )
                for method, settings in by_method.items():
                    rejected[method] += int(
                        np.sum(run_tests(groups, settings, runner)["pvalue"] <= alpha)
                    )
                    stage.advance(len(groups.members))
            table.loc[name, list(rejected)] = [count / n_runs for count in rejected.values()]
    return table
