"""What a model holds, and what derivations and code generation ask of it."""

from dataclasses import dataclass
from math import nan
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import substitute
from ..algebra.symbols import rho, sigma, sigma_1, sigma_2, t
from ..kernel.errors import ModelError, SemiswapError
from ..kernel.start import Start, reachable
from .laws import Law


@dataclass(frozen=True)
class State:
    name: str
    volatility: tuple[sp.Expr, ...]
    law: Law
    # The probability of each next state, by its index. Empty if this state is absorbing.
    jumps: dict[int, sp.Expr]
    # What the user should be told if the probabilities had to be normalised.
    jumps_warning: str = ""
    # A formula in age, where the model has a correlation for each regime.
    correlation: sp.Expr | None = None

    def __str__(self) -> str:
        return f"state {self.name!r} ({self.law.name})"


@dataclass(frozen=True)
class Parts:
    states: tuple[State, ...]
    # Each one's default; or the symbol itself, if it has none.
    parameters: dict[sp.Symbol, sp.Expr]
    # ρ(t), for all regimes. None with one asset, or with a correlation for each regime.
    correlation: sp.Expr | None
    # The model's own start. Without one, the first state is the default.
    start: Start | None = None
    # What the user should be told if its probabilities had to be normalised.
    start_warning: str = ""
    # The undefined functions that it is written in, such as a hazard h(age).
    functions: tuple[Any, ...] = ()

    @property
    def defaults(self) -> dict[Any, float]:
        """For `numeric`. What has no value is NaN."""
        numbers = {
            s: float(value) if value.is_number else nan for s, value in self.parameters.items()
        }
        return numbers | dict.fromkeys(self.functions, nan)

    def require_numbers(self) -> None:
        symbols = ", ".join(s.name for s, value in self.parameters.items() if not value.is_number)
        mends = (
            [f"{symbols} (write numbers in their place, or use a Model's fix)"] if symbols else []
        )
        mends += [f"the function {f} (write its formula in its place)" for f in self.functions]
        if mends:
            raise ModelError(f"pricing needs numbers, and there are none for {' and '.join(mends)}")

    @property
    def has_regime_correlations(self) -> bool:
        return self.states[0].correlation is not None

    @property
    def assets(self) -> int:
        return len(self.states[0].volatility)

    @property
    def positive(self) -> frozenset[sp.Symbol]:
        """The parameters that the model does not allow to be negative."""
        values = [v for state in self.states for v in (*state.volatility, *state.jumps.values())]
        for state in self.states:
            values += [value for key, value in state.law.arguments.items() if key != "mu"]
        scaled = (value.as_coeff_Mul() for value in values)
        powers = (rest.as_base_exp() for factor, rest in scaled if factor > 0)
        return frozenset(b for b, n in powers if n in (1, -1) and b in self.parameters)

    def require_age(self, state: int, age: sp.Expr) -> None:
        """Refuse an age to which a sojourn in this state cannot last."""
        regime = self.states[state]
        if (age - regime.law.end).is_nonnegative:
            raise SemiswapError(f"age {age} cannot be reached: {regime} ends by {regime.law.end}")

    def renewed(self, start: Start) -> list[int]:
        """The states that a jump can lead to, in any number of steps."""
        return reachable((stay.state for stay in start.stays), lambda x: self.states[x].jumps)

    def met(self, start: Start) -> list[int]:
        """The states that the market can be in, now or later."""
        return sorted({*(stay.state for stay in start.stays), *self.renewed(start)})

    def in_state(self, expr: sp.Expr, state: int) -> sp.Expr:
        """`expr` with this state's volatilities and correlation written in."""
        volatility, correlation = self.states[state].volatility, self.correlation
        if self.has_regime_correlations:
            correlation = self.states[state].correlation
        if self.assets == 1 and expr.has(sigma_2, rho):
            raise SemiswapError("this needs two assets, but the model has one")
        if correlation is not None:
            expr = expr.replace(rho, lambda s: substitute(correlation, {t: s}))
        return substitute(
            expr, {sigma: volatility[0], sigma_1: volatility[0], sigma_2: volatility[-1]}
        )
