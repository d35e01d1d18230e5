"""Variance, volatility, covariance and correlation swaps under semi-Markov volatility.

`semiswap.symbolic` derives and checks formulas, `semiswap.codegen` turns them into NumPy code,
and `semiswap.generated` holds that code for the shipped models.
"""

__version__ = "0.1.0"
