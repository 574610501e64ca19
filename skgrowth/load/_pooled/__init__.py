"""One network for many series: its inputs, its training, and the estimator."""

from skgrowth.load._pooled.estimator import PooledSTLF

__all__ = ["PooledSTLF"]
