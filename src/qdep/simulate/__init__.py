"""The paper's simulation models, and the power of tests against them or against your own."""

from qdep.simulate._study import MODELS, power, sample

__all__ = ["MODELS", "power", "sample"]
