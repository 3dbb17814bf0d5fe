"""A dozen kinds of dependence that the paper's models lack. Each is ``model(n, rng)``."""

from collections.abc import Callable

import numpy as np


def sine(cycles: float, noise: float) -> Callable:
    def model(n, rng):
        x = rng.random(n)
        return x, np.sin(2 * np.pi * (cycles * x + rng.random())) + noise * rng.normal(size=n)

    return model


def ring(n, rng):
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.stack([np.cos(angle), np.sin(angle)]) + 0.42 * rng.normal(size=(2, n))


def cross(n, rng):
    x = rng.uniform(-1, 1, n)
    return x, x * rng.choice([-1, 1], n) + 0.6 * rng.normal(size=n)


def diamond(n, rng):
    a, b = rng.uniform(-1, 1, (2, n))
    return np.stack([a + b, a - b]) + 0.2 * rng.normal(size=(2, n))


def chessboard(n, rng):
    x = rng.integers(4, size=n)
    y = 2 * rng.integers(2, size=n) + (x + (rng.random(n) < 0.22)) % 2
    return np.stack([x, y]) + rng.random((2, n))


def spiral(n, rng):
    angle = rng.uniform(0, 4 * np.pi, n)
    return angle * np.stack([np.cos(angle), np.sin(angle)]) + 1.1 * rng.normal(size=(2, n))


def bump(n, rng):
    x = rng.random(n)
    return x, 2.2 * np.exp(-(((x - rng.uniform(0.2, 0.8)) / 0.05) ** 2)) + rng.normal(size=n)


def cluster(n, rng):
    pair = rng.random((2, n))
    pair[:, : n // 7] = rng.uniform(0.15, 0.85, (2, 1)) + 0.02 * rng.normal(size=(2, n // 7))
    return pair


SHAPES = {
    "Sine, 1 cycle": sine(1, 1.9),
    "Sine, 2 cycles": sine(2, 1.6),
    "Sine, 3 cycles": sine(3, 1.4),
    "Sine, 6 cycles": sine(6, 1.2),
    "Sine, 16 cycles": sine(16, 0.9),
    "Ring": ring,
    "Cross": cross,
    "Diamond": diamond,
    "Chessboard": chessboard,
    "Spiral": spiral,
    "Local bump": bump,
    "Small cluster": cluster,
}
