"""The warnings of a pricing call."""

import warnings
from dataclasses import dataclass, field
from math import prod

import numpy as np

from .arguments.rows import Rows
from .declarations import Array
from .kernel import ModelWarning


class PricingWarning(UserWarning):
    # The message without its row or its advice, for callers that have other words for those.
    finding = ""


class TruncationWarning(PricingWarning):
    """A truncated expansion gives a price that is far off, or impossible."""


class AccuracyWarning(PricingWarning):
    """The exact pricer fell short of its tolerance. The message holds its error estimate."""


def foretell(
    seconds_a_row: float, shape: tuple[int, ...], has_series: bool, stacklevel: int
) -> None:
    """Warn of a book that will take long: at once, while it can still be stopped."""
    rows = prod(shape)
    if (minutes := seconds_a_row * rows / 60) > 1:
        message = (
            f"exact prices for these {rows:,} rows will take about {minutes:,.0f} min; rows that "
            "share their parameters and ages are far quicker"
        )
        if has_series:
            message += (
                ', and so is a series for short maturities, such as order=4, convexity="exact"'
            )
        warnings.warn(message, PricingWarning, stacklevel=stacklevel + 1)


@dataclass
class Warnings:
    """Gathers the first warning of each kind, to be raised when the call ends."""

    found: dict[type[Warning], Warning] = field(default_factory=dict)

    def add(
        self, kind: type[PricingWarning], rows: Rows, row: int, finding: str, advice: str = ""
    ) -> None:
        """The message reads "at maturity 2 in row 7, FINDING; ADVICE"."""
        maturity = f"at maturity {rows.full('maturity')[row]:g}"
        message = f"{maturity}{rows.where(row)}, {finding}"
        warning = kind(f"{message}; {advice}" if advice else message)
        warning.finding = f"{maturity}, {finding}"
        self.found.setdefault(kind, warning)

    def caution(self, message: str) -> None:
        """That an argument is valid, but may not be what was meant; nothing for no message."""
        if message:
            self.found.setdefault(ModelWarning, ModelWarning(message))

    def require(
        self, tolerance: float, errors: Array, subject: str, rows: Rows, advice: str = ""
    ) -> None:
        """Warn of the worst row, if its relative error is above `tolerance`."""
        if not (errors <= tolerance).all():
            row = int(np.argmax(np.nan_to_num(errors, nan=np.inf)))
            finding = (
                f"{subject} has an estimated relative error of {errors[row]:.1e}, "
                f"above the tolerance of {tolerance:.0e}"
            )
            self.add(AccuracyWarning, rows, row, finding, advice)

    def warn(self, stacklevel: int) -> None:
        for warning in self.found.values():
            warnings.warn(warning, stacklevel=stacklevel + 1)
