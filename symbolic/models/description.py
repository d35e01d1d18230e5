"""A model set out for a reader: its parameters, and each state's law and generator."""

from collections.abc import Sequence

import sympy as sp

from ..algebra.compact import as_a_product
from ..algebra.exact_numbers import substitute
from ..algebra.hazards import in_standard_functions
from ..algebra.symbols import age, constant_rho, rho, sigma, sigma_1, sigma_2, t
from ..display.document import Block, Equation, Text, values_sentence
from ..display.typesetting import latex, plain
from ..kernel.joint import MAX_DEGREE
from ..kernel.start import Start, free_name
from .ages import ROUNDED_DIGITS, is_rounded
from .laws import LAWS, Law, degree
from .parts import Parts
from .today import start_of

_MOST_AGES_SHOWN = 3


def written_numbers(parts: Parts) -> frozenset[sp.Rational]:
    """The numbers that the model is written in, whatever their sign."""
    formulas = [*parts.parameters.values(), parts.correlation or sp.S.Zero]
    for state in parts.states:
        formulas += [*state.volatility, *state.jumps.values(), *state.law.arguments.values()]
        formulas.append(state.correlation or sp.S.Zero)
    return frozenset(map(abs, sp.Tuple(*formulas).atoms(sp.Rational)))


def described(parts: Parts) -> list[Block]:
    decimals = written_numbers(parts)
    blocks: list[Block] = []
    if defaults := {s: value for s, value in parts.parameters.items() if value.is_number}:
        blocks.append(values_sentence("By default", defaults, decimals=decimals))
    if parts.correlation is not None:
        blocks.append(Equation(rho(t), parts.correlation, decimals=decimals))
    symbols, f = (sigma,) if parts.assets == 1 else (sigma_1, sigma_2), sp.Function("f")
    for x, state in enumerate(parts.states):
        levels = dict(zip(symbols, state.volatility, strict=True))
        if state.correlation is not None:
            levels[constant_rho] = state.correlation
        lead = f"State {x} is {{}} ({state.law.name}), with"
        blocks.append(values_sentence(lead, levels, state.name, decimals=decimals))
        landed = sp.Add(*(p * f(y, 0) for y, p in state.jumps.items()))
        jump = sp.Mul(_hazard(state.law, decimals), landed - f(x, age), evaluate=False)
        slope = rf"\frac{{\partial f}}{{\partial\,\mathrm{{age}}}}({x}, \mathrm{{age}})"
        rate = Equation.name(str(f(x, age).diff(age)), slope) + (jump if state.jumps else 0)
        left = f"Qf({x}, age)", rf"Qf({x}, \mathrm{{age}})"
        blocks.append(Equation(left, rate, decimals=decimals))
    if parts.start is not None and parts.start.stationary:
        blocks.append(Text("It starts from the stationary law of regime and age."))
    elif parts.start is not None:
        blocks.append(_start_sentence("It starts", parts, start_of(parts, None, 0)))
    return blocks


def start_blocks(name: str, parts: Parts, start: Start) -> list[Block]:
    """The model that a result is for, and the start."""
    if start.stationary:
        return [Text("Model {}, from the stationary law of regime and age.", name)]
    blocks: list[Block] = [_start_sentence("Model {},", parts, start, name)]
    if any(is_rounded(stay) for stay in start.stays):
        blocks.append(Text(f"Means over so many ages are rounded to {ROUNDED_DIGITS} digits."))
    return blocks


def with_sojourn_moments(
    formulas: Sequence[sp.Expr], parts: Parts
) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """`formulas` in the moments E[Sᵏ] of the sojourns that hold a Γ, and the value of each name."""
    whole, names = sp.Tuple(*formulas), {}
    taken = {symbol.name for symbol in whole.free_symbols}
    for x, state in enumerate(parts.states):
        for k in range(1, MAX_DEGREE + 2) if state.law.moment is not None else ():
            moment = substitute(state.law.moment, {degree: sp.Integer(k)})
            # Γ of a half is written with √π.
            constant, gamma = moment.as_independent(sp.gamma, sp.pi, as_Add=False)
            if isinstance(gamma, sp.gamma) or gamma == sp.sqrt(sp.pi):
                name = free_name(f"m_{x}_{k}", taken)
                symbol = Equation.name(name, rf"m_{{{x},{k}}}")
                if (named := whole.subs(gamma, symbol / constant)) != whole:
                    whole, names[symbol] = named, moment
    if not names:
        return list(formulas), {}
    return [sp.Add(*map(_recompacted, sp.Add.make_args(f))) for f in whole], names


def _recompacted(term: sp.Expr) -> sp.Expr:
    """With the scales that the moments have absorbed taken out of its brackets."""
    factors = []
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(term)):
        if base.is_Add:
            base = as_a_product(sp.Add(*map(_recompacted, base.args)))
        parts = (part.primitive() for part in sp.Mul.make_args(base))
        factors += [piece**exponent for part in parts for piece in part]
    return sp.Mul(*factors)


def _start_sentence(lead: str, parts: Parts, start: Start, *quoted: str | sp.Expr) -> Text:
    clauses = []
    for stay in start.stays:
        quoted += (parts.states[stay.state].name,)
        if len(stay.ages) > _MOST_AGES_SHOWN:
            clauses.append(f"state {{}} at {len(stay.ages):,} ages with probability {{}}")
            quoted += (stay.probability,)
        elif start.certain:
            clauses.append("state {} at age {}")
            quoted += (stay.ages[0],)
        else:
            ages = " or ".join(["at age {} with probability {}"] * len(stay.ages))
            clauses.append(f"state {{}} {ages}")
            quoted += tuple(
                value for pair in zip(stay.ages, stay.weights, strict=True) for value in pair
            )
    numbers = sp.Tuple(*(q for q in quoted if not isinstance(q, str))).atoms(sp.Rational)
    return Text(f"{lead} from {', or '.join(clauses)}.", *quoted, decimals=frozenset(numbers))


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
