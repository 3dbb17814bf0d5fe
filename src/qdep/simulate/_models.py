"""The 22 models of the paper's Appendix A.1. Each draws `size` independent pairs."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from qdep._tools.types import Floats

Pair: TypeAlias = tuple[Floats, Floats]
Model: TypeAlias = Callable[[int, Generator], Pair]
_Curve: TypeAlias = Callable[[Floats], Any]
_Margin: TypeAlias = Callable[[int, Generator], Floats]


def _uniform(size: int, rng: Generator) -> Floats:
    return 1 - rng.random(size)  # Never 0, which some models divide by.


def _normal(size: int, rng: Generator) -> Floats:
    return rng.standard_normal(size)


def _regression(margin: _Margin, mean: _Curve, variance: _Curve) -> Model:
    """Y is normal given X. That covers the random effects too, whose variances add."""

    def model(size: int, rng: Generator) -> Pair:
        x = margin(size, rng)
        return x, mean(x) + np.sqrt(variance(x)) * _normal(size, rng)

    return model


def _gaussian(rho: float, variance: float = 1.0) -> Model:
    def model(size: int, rng: Generator) -> Pair:
        first, second = np.sqrt(variance) * rng.standard_normal((2, size))
        return first, rho * first + np.sqrt(1 - rho**2) * second

    return model


def _student(freedom: float) -> Model:
    def model(size: int, rng: Generator) -> Pair:
        x, y = rng.standard_normal((2, size)) / np.sqrt(rng.chisquare(freedom, size) / freedom)
        return x, y

    return model


_cauchy = _student(1)


def _mixture(share: float, first: Model, second: Model) -> Model:
    def model(size: int, rng: Generator) -> Pair:
        x, y = np.where(rng.random(size) < share, first(size, rng), second(size, rng))
        return x, y

    return model


def _positive_stable(index: float, size: int, rng: Generator) -> Floats:
    angle, wait = np.pi * _uniform(size, rng), rng.standard_exponential(size)
    spread = (np.sin((1 - index) * angle) / wait) ** ((1 - index) / index)
    return np.sin(index * angle) / np.sin(angle) ** (1 / index) * spread


def _heavy_random_effect(size: int, rng: Generator) -> Pair:
    x, y = _cauchy(size, rng)
    return x, _normal(size, rng) * y + _normal(size, rng)


def _mai_scherer(size: int, rng: Generator) -> Pair:
    first, second = rng.random((2, size))
    x, y = (np.maximum(first ** (1 / a), second ** (1 / (1 - a))) for a in (0.92, 0.08))
    return x, y


def _gumbel_exponential(size: int, rng: Generator) -> Pair:
    theta = 0.5
    x, first, second = rng.standard_exponential((3, size))
    rate = 1 + theta * x
    return x, (first + (rng.random(size) < theta / rate) * second) / rate


def _gumbel_hougaard(size: int, rng: Generator) -> Pair:
    index = 1 / 1.2
    x, y = np.exp(
        -((rng.standard_exponential((2, size)) / _positive_stable(index, size, rng)) ** index)
    )
    return x, y


def _skew_student(size: int, rng: Generator) -> Pair:
    mixing = 5 / rng.chisquare(5, size)
    x, y = _gaussian(0.3)(size, rng)
    return 0.7 * mixing + np.sqrt(mixing) * x, -0.7 * mixing + np.sqrt(mixing) * y


def _sub_gaussian(size: int, rng: Generator) -> Pair:
    x, y = np.sqrt(2 * _positive_stable(0.75, size, rng)) * np.array(_gaussian(0.1)(size, rng))
    return x, y


MODELS: dict[str, Model] = {
    "SR1": _regression(_uniform, lambda x: 2 + x, lambda x: 1),
    "SR2": _regression(_uniform, lambda x: x**0.25, lambda x: 0.25),
    "SR3": _regression(_uniform, lambda x: 1.0 * (x <= 0.5), lambda x: 2),
    "SR4": _regression(_normal, lambda x: np.log1p(np.abs(x)), lambda x: 1),
    "SR5": _regression(_uniform, lambda x: 4 * ((2 * x - 1) ** 2 - 0.5) ** 2, lambda x: 0.5),
    "HR1": _regression(
        lambda size, rng: rng.exponential(10, size), lambda x: 0, lambda x: 1 + x**-2.0
    ),
    "HR2": _regression(lambda size, rng: rng.uniform(1, 16, size), lambda x: 0, lambda x: x),
    "RE1": _regression(_uniform, lambda x: 2 + x, lambda x: 4 * x**2 + 1),
    "RE2": _regression(_uniform, lambda x: 0, lambda x: (2 + x + x**2) ** 2 + 1),
    "RE3": _regression(_uniform, lambda x: 0, lambda x: x**-2.0 + 1),
    "RE4": _heavy_random_effect,
    "BM1": _gaussian(0.3),
    "BM2": _mixture(0.1, _gaussian(0), _gaussian(5 / 6, variance=6)),
    "BM3": _mixture(0.3, _cauchy, _gaussian(0)),
    "BM4": _regression(_normal, lambda x: np.where(np.abs(x) <= 1.96, 0, -x), lambda x: 1),
    "BM5": _mai_scherer,
    "BM6": _gumbel_exponential,
    "BM7": _gumbel_hougaard,
    "BM8": _cauchy,
    "BM9": _student(2),
    "BM10": _skew_student,
    "BM11": _sub_gaussian,
}
