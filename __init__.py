"""Variance, volatility, covariance and correlation swaps under semi-Markov volatility.

`semiswap.symbolic` derives and checks formulas, `semiswap.codegen` turns them into NumPy code,
and `semiswap.generated` holds that code for the shipped models.
"""

__version__ = "0.1.0"


def load_ipython_extension(shell: object) -> None:
    """What `%load_ext semiswap` runs. It adds the cell magic `%%check`."""
    from .codegen.command.magic import register

    register(shell)
