"""Refuse a simulation that could not finish, before it starts."""

from ...symbolic.kernel.errors import TooLargeError

# A step is one jump or one return on one path, and takes about 1e-7 s: this is a quarter of an
# hour.
MOST_STEPS = 1e10
# All paths take each step together, in one round of array operations. This many take a minute.
MOST_ROUNDS = 1_000_000
MOST_BYTES = 8e9
# A maturity past this is likelier a date, as 20261218 or 2026 − 12 − 18. A second's work still
# runs.
_MOST_YEARS, _FEW_STEPS = 1000, 1e7


def require_feasible(paths: int, years: float, rounds: float, prices: int) -> None:
    """`rounds` are the jumps and returns of one path, and `prices` those to keep of all."""
    steps = paths * (1 + rounds)
    if years > _MOST_YEARS and (steps > _FEW_STEPS or rounds > MOST_ROUNDS):
        raise TooLargeError(
            f"maturity {years:.10g} is past the limit of {_MOST_YEARS:,} years; it is the time to "
            "expiry in years, as in 0.25, and not a date"
        )
    if 8 * prices > MOST_BYTES:
        raise TooLargeError(
            f"the prices would take {8e-9 * prices:.3g} GB, past the limit of "
            f"{1e-9 * MOST_BYTES:g} GB; lower paths or steps, and draw more with another seed"
        )
    if rounds > MOST_ROUNDS:
        raise TooLargeError(
            f"a path has about {rounds:.2g} jumps and returns, past the limit of {MOST_ROUNDS:,}; "
            "that is too many to simulate"
        )
    if steps > MOST_STEPS:
        raise TooLargeError(
            f"{paths:,} paths take about {steps:.2g} steps, past the limit of {MOST_STEPS:g}; "
            "lower paths"
        )
