"""Several load models as one: their trials, their weights, and the estimator."""

import skgrowth.load._blend.interface  # noqa: F401  # it declares itself to the model
from skgrowth.load._blend.estimator import BlendedSTLF

__all__ = ["BlendedSTLF"]
