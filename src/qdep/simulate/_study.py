"""Drawing from models, and counting rejections.

Here a *sample* is n rows of x and y as a model draws them, and a *run* tests one such sample.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from qdep._inference.batches import run_tests
from qdep._input.columns import as_floats
from qdep._options.by_call import PowerOptions
from qdep._options.by_method import settings_by_method
from qdep._options.call_options import as_checked
from qdep._options.declarations import SeedOption
from qdep._options.defaults import ALPHA
from qdep._options.publishing import public
from qdep._options.settings import Settings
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
"""The name of one of the paper's models, or a user's ``model(n, rng)``."""

_VALUES_PER_BATCH = 2**18
"""How many values of x are drawn and tested at once. It trades memory against Python's overhead.

A named model draws a whole batch in one go, so another size would give other samples.
"""


def _name_of(model: Model) -> str:
    """Return a model's name, and refuse a name that is not one of the paper's."""
    if callable(model):
        return getattr(model, "__name__", repr(model))
    if model not in MODELS:
        raise ValueError(f"Unknown model {model!r}. {suggestion(model, MODELS)}")
    return model


def _by_name(models: Model | Iterable[Model] | Mapping[str, Model] | None) -> dict[str, Model]:
    """Name each model. One whose name is taken, as by another lambda, also gets its position."""
    if isinstance(models, Mapping):
        return dict(models)
    if models is None:
        models = MODELS
    elif isinstance(models, str) or callable(models):
        models = [models]

    by_name: dict[str, Model] = {}
    for position, model in enumerate(models, start=1):
        name = _name_of(model)
        if name in by_name:
            name = f"{name} ({position})"
        by_name[name] = model
    return by_name


def _draw_from_callable(model: Callable[..., Any], n: int, rng: np.random.Generator) -> Floats:
    """Draw one sample from a user's model, and return it shaped (2, n)."""
    drawn = model(n, rng)
    if isinstance(drawn, pd.DataFrame) and {"x", "y"} <= set(drawn.columns):
        drawn = drawn[["x", "y"]]
    pair = np.asarray(drawn)
    if pair.shape == (n, 2):
        pair = pair.T
    if pair.shape != (2, n):
        raise ValueError(
            f"The model {_name_of(model)!r} must return x and y of length {n}, "
            f"as a pair or a DataFrame, but returned the shape {pair.shape}."
        )
    return as_floats(pair, _name_of(model), raw=True)


def _draw(model: Model, runs: int, n: int, rng: np.random.Generator) -> Floats:
    """Draw a sample of n rows for each run, and return their x and y shaped (2, runs, n)."""
    if callable(model):
        samples = [_draw_from_callable(model, n, rng) for _ in range(runs)]
        return np.stack(samples, axis=1)
    # The rows of a named model are independent, so one long sample can be cut into runs.
    draw_pairs = _models.MODELS[_name_of(model)]
    return np.reshape(draw_pairs(runs * n, rng), (2, runs, n))


@public()
def sample(model: Model, n: int, **options: Unpack[SeedOption]) -> pd.DataFrame:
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
    n = checks.integer("n", n, least=1)
    x, y = _draw(model, runs=1, n=n, rng=np.random.default_rng(options["rng"]))
    return pd.DataFrame({"x": x[0], "y": y[0]})


def _ranked_pairs(samples: Floats, seed: int, runner: Runner) -> ColumnSets:
    """Rank samples shaped (2, runs, n), and return a pair of columns for each run."""
    runs = samples.shape[1]
    # The columns are the x of every run, and then the y of every run.
    keys = np.repeat([seeds.column_key(seed, "x"), seeds.column_key(seed, "y")], runs)
    columns = rank_columns(list(samples), keys, runner, keep_values=True)
    members = np.arange(2 * runs).reshape(2, runs).T  # Run k pairs the columns k and runs + k.
    return form_column_sets(columns, members, Conditions(), MIN_ROWS, runner)


def _batches_of_pairs(
    name: str, model: Model, n: int, n_runs: int, seed: int, runner: Runner
) -> Iterator[ColumnSets]:
    """Draw and rank the samples of one model, a batch of runs at a time."""
    # Each model's generator is seeded by its name, so its samples do not depend on the others.
    rng = np.random.default_rng(seeds.derive(seed, "samples", name))
    runs_per_batch = max(_VALUES_PER_BATCH // n, 1)
    for start in range(0, n_runs, runs_per_batch):
        runs = min(runs_per_batch, n_runs - start)
        yield _ranked_pairs(_draw(model, runs, n, rng), seed, runner)


def _count_rejections(pairs: ColumnSets, settings: Settings, alpha: float, runner: Runner) -> int:
    pvalues = run_tests(pairs, settings, runner).pvalue
    return int(np.sum(pvalues <= alpha))


# Only whether a p-value is below alpha matters here, so large ones may as well be rough.
@public(early_stop=True)
def power(
    models: Model | Iterable[Model] | Mapping[str, Model] | None = None,
    methods: Iterable[str] | None = None,
    n: int = 128,
    alpha: float = ALPHA,
    n_runs: int = 10_000,
    **options: Unpack[PowerOptions],
) -> pd.DataFrame:
    """Estimate how often each test rejects each model. All the tests see the same samples.

    Parameters
    ----------
    models : str or callable or list or mapping, optional
        Each is a name in `MODELS`, or ``model(n, rng)``, which returns x and y. A mapping's keys
        label them in the result. By default the paper's 22.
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
        The share of the samples that were rejected, with models as rows and methods as columns.

    Examples
    --------
    >>> import qdep
    >>> qdep.simulate.power(["SR3", "BM8"], ["tn"], n_runs=2000).round(1)
    method   tn
    model
    SR3     0.9
    BM8     1.0
    """
    n = checks.integer("n", n, least=MIN_ROWS)
    n_runs = checks.integer("n_runs", n_runs, least=1)
    method_names, by_method = settings_by_method(methods, n, as_checked(options))
    n_resamples = options["n_resamples"]
    if alpha < 1 / (n_resamples + 1):
        raise ValueError(
            f"No p-value from {n_resamples} draws reaches alpha={alpha}. Raise n_resamples."
        )

    # Every method has the same seed and the same threads.
    common = next(iter(by_method.values()))
    runner = common.running.runner()
    models_by_name = _by_name(models)

    # A method that cannot take these samples keeps its NaN.
    table = pd.DataFrame(
        np.nan,
        index=pd.Index(list(models_by_name), name="model"),
        columns=pd.Index(method_names, name="method"),
    )
    test_count = len(models_by_name) * len(by_method) * n_runs
    with runner.stage("power", test_count) as stage:
        for name, model in models_by_name.items():
            rejections = dict.fromkeys(by_method, 0)
            for pairs in _batches_of_pairs(name, model, n, n_runs, common.seed, runner):
                for method, settings in by_method.items():
                    rejections[method] += _count_rejections(pairs, settings, alpha, runner)
                    stage.advance(len(pairs.members))
            table.loc[name, list(rejections)] = [count / n_runs for count in rejections.values()]
    return table
