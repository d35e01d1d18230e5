"""A model set out for a reader: its parameters, and each state's law and generator."""

import sympy as sp

from ..algebra.hazards import in_standard_functions
from ..algebra.symbols import age, rho, sigma, sigma_1, sigma_2, t
from ..display.document import Block, Equation, values_sentence
from ..display.typesetting import latex, plain
from .laws import LAWS, Law
from .parts import Parts


def written_numbers(parts: Parts) -> frozenset[sp.Rational]:
    """The numbers that the model is written in, whatever their sign."""
    formulas = [*parts.parameters.values(), parts.correlation or sp.S.Zero]
    for state in parts.states:
        formulas += [*state.volatility, *state.jumps.values(), *state.law.arguments.values()]
    return frozenset(map(abs, sp.Tuple(*formulas).atoms(sp.Rational)))


def described(parts: Parts) -> list[Block]:
    decimals = written_numbers(parts)
    blocks: list[Block] = []
    if parts.parameters:
        blocks.append(values_sentence("By default", parts.parameters, decimals=decimals))
    if parts.correlation is not None:
        blocks.append(Equation(rho(t), parts.correlation, decimals=decimals))
    symbols, f = (sigma,) if parts.assets == 1 else (sigma_1, sigma_2), sp.Function("f")
    for x, state in enumerate(parts.states):
        levels = dict(zip(symbols, state.volatility, strict=True))
        lead = f"State {x} is {{}} ({state.law.name}), with"
        blocks.append(values_sentence(lead, levels, state.name, decimals=decimals))
        landed = sp.Add(*(p * f(y, 0) for y, p in state.jumps.items()))
        jump = sp.Mul(_hazard(state.law, decimals), landed - f(x, age), evaluate=False)
        rate = f(x, age).diff(age) + (jump if state.jumps else 0)
        left = f"Qf({x}, age)", rf"Qf({x}, \mathrm{{age}})"
        blocks.append(Equation(left, rate, decimals=decimals))
    return blocks


def _hazard(law: Law, decimals: frozenset[sp.Rational]) -> sp.Expr:
    """The hazard with the law's numbers kept whole: SymPy would split 0.4^0.7 into primes."""
    if law.name in LAWS and law.phases is None:
        whole = {
            key: Equation.name(plain(value, decimals), latex(value, decimals))
            for key, value in law.arguments.items()
            if key == "scale" and value.is_Rational and "." in plain(value, decimals)
        }
        law = LAWS[law.name](**law.arguments | whole)
    return in_standard_functions(law.hazard)
