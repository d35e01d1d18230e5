"""What the paper calls by name: realised averages, fair strikes and prices."""

from dataclasses import dataclass

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.nodes import OnPath
from ..algebra.symbols import T, rho, sigma, sigma_1, sigma_2, t


def realised(f: sp.Expr) -> sp.Expr:
    return sp.Integral(OnPath(f, t), (t, 0, T)) / T


def realised_volatility(f: sp.Expr) -> sp.Expr:
    return sp.sqrt(realised(f**2))


_COVARIANCE = realised(rho(t) * sigma_1 * sigma_2)
_PAYOFFS = {
    "variance": realised(sigma**2),
    "volatility": realised_volatility(sigma),
    "covariance": _COVARIANCE,
    "correlation": _COVARIANCE / (realised_volatility(sigma_1) * realised_volatility(sigma_2)),
}
_SHORT = {"variance": "var", "volatility": "vol", "covariance": "cov", "correlation": "corr"}
# K_var is the fair strike or the contract's. Only the whole equation tells which.
STRIKES = {swap: sp.Dummy(f"K_{short}") for swap, short in _SHORT.items()}


@dataclass(frozen=True)
class Quantity:
    kind: str  # "realised", "strike" or "price"
    swap: str

    @property
    def payoff(self) -> sp.Expr:
        return _PAYOFFS[self.swap]


def fair_strike(swap: str) -> sp.Expr:
    return Expectation(_PAYOFFS[swap])


QUANTITIES = {
    **{
        f"{letter}_{name}": Quantity(kind, swap)
        for letter, kind in (("K", "strike"), ("P", "price"))
        for swap, short in _SHORT.items()
        for name in (short, short.capitalize(), short.upper(), swap)
    },
    **{
        f"{name}_R": Quantity("realised", swap)
        for swap in ("covariance", "correlation")
        for name in (_SHORT[swap], _SHORT[swap].capitalize())
    },
}
