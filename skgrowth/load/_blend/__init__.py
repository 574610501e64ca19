"""Several load models as one: their trials, their weights, and the estimator."""

from skgrowth.load._blend.estimator import BlendedSTLF

__all__ = ["BlendedSTLF"]
