"""The default load model, and its parts."""

from skgrowth.load._hybrid.estimator import HybridSTLF

__all__ = ["HybridSTLF"]
