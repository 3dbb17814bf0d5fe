"""The 22 models of Ćmiel and Ledwina's Appendix A.1.

A model is a function ``model(size, rng)`` that draws `size` independent pairs, and returns their x
and their y. The numbers are the paper's. Where it leaves a model open, docs/power.md says what is
assumed.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from qdep._tools.types import Floats

Pair: TypeAlias = tuple[Floats, Floats]
Model: TypeAlias = Callable[[int, Generator], Pair]
_Margin: TypeAlias = Callable[[int, Generator], Floats]
_FunctionOfX: TypeAlias = Callable[[Floats], Floats | float]

_SWITCH_POINT = 1.96
"""The |X| beyond which the mean of Y switches from 0 to −X, in BM4."""

_STEP_POINT = 0.5
"""The X up to which the mean of Y is 1, and beyond which it is 0, in SR3."""


def _uniform(size: int, rng: Generator) -> Floats:
    """Draw from (0, 1], which leaves out the 0 that some models would divide by."""
    return 1 - rng.random(size)


def _normal(size: int, rng: Generator) -> Floats:
    return rng.standard_normal(size)


def _exponential_with_mean_10(size: int, rng: Generator) -> Floats:
    return rng.exponential(10, size)


def _uniform_from_1_to_16(size: int, rng: Generator) -> Floats:
    return rng.uniform(1, 16, size)


def _positive_stable(index: float, size: int, rng: Generator) -> Floats:
    """Draw from the positive stable law whose Laplace transform is exp(−s^index), for index < 1."""
    angle = np.pi * _uniform(size, rng)
    exponential = rng.standard_exponential(size)
    spread = (np.sin((1 - index) * angle) / exponential) ** ((1 - index) / index)
    return np.sin(index * angle) / np.sin(angle) ** (1 / index) * spread


def _regression(margin: _Margin, mean: _FunctionOfX, variance: _FunctionOfX) -> Model:
    """Return the model in which X has this margin, and Y is normal given X.

    That covers normal random effects too: in Y = εX + noise, the two variances add up.
    """

    def model(size: int, rng: Generator) -> Pair:
        x = margin(size, rng)
        y = mean(x) + np.sqrt(variance(x)) * _normal(size, rng)
        return x, y

    return model


def _gaussian(rho: float, variance: float = 1.0) -> Model:
    """Return the centred normal model with the correlation `rho`, and one variance for both."""

    def model(size: int, rng: Generator) -> Pair:
        x, noise = np.sqrt(variance) * rng.standard_normal((2, size))
        y = rho * x + np.sqrt(1 - rho**2) * noise
        return x, y

    return model


def _student(degrees_of_freedom: float) -> Model:
    """Return the bivariate Student model: two independent normals divided by one √(χ²/df)."""

    def model(size: int, rng: Generator) -> Pair:
        normals = rng.standard_normal((2, size))
        scale = np.sqrt(rng.chisquare(degrees_of_freedom, size) / degrees_of_freedom)
        x, y = normals / scale
        return x, y

    return model


_cauchy = _student(degrees_of_freedom=1)


def _mixture(share: float, first: Model, second: Model) -> Model:
    """Return the model that takes a pair from `first` with the chance `share`, or from `second`."""

    def model(size: int, rng: Generator) -> Pair:
        is_from_first = rng.random(size) < share
        x, y = np.where(is_from_first, first(size, rng), second(size, rng))
        return x, y

    return model


def _heavy_random_effect(size: int, rng: Generator) -> Pair:
    """Draw a Cauchy pair, and give its second variable a normal factor and normal noise."""
    x, cauchy_y = _cauchy(size, rng)
    factor = _normal(size, rng)
    noise = _normal(size, rng)
    return x, factor * cauchy_y + noise


def _mai_scherer(size: int, rng: Generator) -> Pair:
    """Draw from the Mai–Scherer copula, in which x and y weigh the same two uniforms unequally."""
    u, v = rng.random((2, size))

    def weighted_maximum(weight: float) -> Floats:
        return np.maximum(u ** (1 / weight), v ** (1 / (1 - weight)))

    return weighted_maximum(0.92), weighted_maximum(0.08)


def _gumbel_exponential(size: int, rng: Generator) -> Pair:
    """Draw from Gumbel's bivariate exponential law of type I.

    Given X, Y is an exponential with the rate 1 + θX; or, with the chance θ/rate, the sum of two.
    """
    theta = 0.5
    x, first, second = rng.standard_exponential((3, size))
    rate = 1 + theta * x
    is_sum_of_two = rng.random(size) < theta / rate
    y = np.where(is_sum_of_two, first + second, first) / rate
    return x, y


def _gumbel_hougaard(size: int, rng: Generator) -> Pair:
    """Draw from the Gumbel–Hougaard copula, by two exponentials that share a stable frailty."""
    theta = 1.2
    index = 1 / theta
    exponentials = rng.standard_exponential((2, size))
    frailty = _positive_stable(index, size, rng)
    x, y = np.exp(-((exponentials / frailty) ** index))
    return x, y


def _skew_student(size: int, rng: Generator) -> Pair:
    """Draw γV + √V·Z, where V = 5/χ²₅, γ = (0.7, −0.7), and Z is a correlated normal pair."""
    degrees_of_freedom = 5
    skew = 0.7
    mixing = degrees_of_freedom / rng.chisquare(degrees_of_freedom, size)
    normal_x, normal_y = _gaussian(rho=0.3)(size, rng)
    x = skew * mixing + np.sqrt(mixing) * normal_x
    y = -skew * mixing + np.sqrt(mixing) * normal_y
    return x, y


def _sub_gaussian(size: int, rng: Generator) -> Pair:
    """Draw a correlated normal pair, with a random scale that makes it stable."""
    stable_index = 1.5
    # √A·Z is stable with the index α, if Z is normal and A is positive stable with the index α/2.
    scale = np.sqrt(2 * _positive_stable(stable_index / 2, size, rng))
    normal_x, normal_y = _gaussian(rho=0.1)(size, rng)
    return scale * normal_x, scale * normal_y


def _step(x: Floats) -> Floats:
    return np.where(x <= _STEP_POINT, 1.0, 0.0)


def _w_shape(x: Floats) -> Floats:
    return 4 * ((2 * x - 1) ** 2 - 0.5) ** 2


def _switched(x: Floats) -> Floats:
    return np.where(np.abs(x) <= _SWITCH_POINT, 0, -x)


MODELS: dict[str, Model] = {
    # Simple regressions, in which the mean of Y follows X.
    "SR1": _regression(_uniform, mean=lambda x: 2 + x, variance=lambda x: 1),
    "SR2": _regression(_uniform, mean=lambda x: x**0.25, variance=lambda x: 0.25),
    "SR3": _regression(_uniform, mean=_step, variance=lambda x: 2),
    "SR4": _regression(_normal, mean=lambda x: np.log1p(np.abs(x)), variance=lambda x: 1),
    "SR5": _regression(_uniform, mean=_w_shape, variance=lambda x: 0.5),
    # Heteroscedastic regressions, in which its variance does.
    "HR1": _regression(_exponential_with_mean_10, mean=lambda x: 0, variance=lambda x: 1 + x**-2.0),
    "HR2": _regression(_uniform_from_1_to_16, mean=lambda x: 0, variance=lambda x: x),
    # Random effects.
    "RE1": _regression(_uniform, mean=lambda x: 2 + x, variance=lambda x: 4 * x**2 + 1),
    "RE2": _regression(_uniform, mean=lambda x: 0, variance=lambda x: (2 + x + x**2) ** 2 + 1),
    "RE3": _regression(_uniform, mean=lambda x: 0, variance=lambda x: x**-2.0 + 1),
    "RE4": _heavy_random_effect,
    # Classical bivariate models.
    "BM1": _gaussian(rho=0.3),
    "BM2": _mixture(0.1, _gaussian(rho=0), _gaussian(rho=5 / 6, variance=6)),
    "BM3": _mixture(0.3, _cauchy, _gaussian(rho=0)),
    "BM4": _regression(_normal, mean=_switched, variance=lambda x: 1),
    "BM5": _mai_scherer,
    "BM6": _gumbel_exponential,
    "BM7": _gumbel_hougaard,
    "BM8": _cauchy,
    "BM9": _student(degrees_of_freedom=2),
    "BM10": _skew_student,
    "BM11": _sub_gaussian,
}
