"""Look for a small concrete case on which two formulas give different numbers."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..algebra.definition import Gbar, JumpIntegral, g, is_unfolded
from ..algebra.exact_numbers import substitute
from ..algebra.exponential_integrals import integrate_exponentials
from ..algebra.orders import is_abstract
from ..algebra.shares import DirichletMean
from ..algebra.symbols import Applied, StateFunction, T, Today, age, rho, t, x, y
from ..display.document import Block, Equation, Text, values_sentence
from ..kernel.errors import SemiswapError
from ..models.process import Process

# Their eigenvalues are whole numbers, so e^{tQ} and its integrals are exact and short.
_CHAINS = [
    [[-1, 1], [2, -2]],
    [[-3, 2, 1], [1, -2, 1], [1, 3, -4]],
    [[-3, 2, 1, 0], [0, -2, 1, 1], [0, 0, -5, 5], [0, 0, 0, 0]],
]
_MATURITIES = [sp.Rational(1, 4), sp.Rational(1, 50), sp.Rational(3, 2)]
# Dirichlet means are taken in floats, and a term is a sum of several that partly cancel.
_QUADRATURE_ERROR = 1e-9


@dataclass(frozen=True)
class Counterexample:
    """With these `values`, and Q this matrix of `rates` from its first state, the sides differ."""

    rates: sp.ImmutableMatrix | None
    values: dict[sp.Expr, sp.Expr | tuple[sp.Expr, ...]]
    hand: sp.Expr
    expected: sp.Expr

    def _blocks(self) -> list[Block]:
        given, lead = dict(self.values), "With"
        if self.rates is not None:
            given = {Equation.name("Q", "Q"): self.rates, **given}
            lead = "From the first state of the Markov chain with"
        blocks: list[Block] = [values_sentence(lead, given)] if given else []
        return [*blocks, Text("Yours gives {}, but it should be {}.", self.hand, self.expected)]


def counterexamples(
    hand: sp.Expr, expected: sp.Expr, defaults: dict[sp.Symbol, sp.Expr]
) -> Iterator[Counterexample | None]:
    """The outcome of each case in turn. In an example `expected` is real; `hand` may not be."""
    both, functions = _with_functions(sp.Tuple(hand, expected))
    if any(node.has(x, age) for node in both.atoms(Applied)):
        return  # a Markov chain has no coordinates
    if both.has(sp.Derivative):
        return
    for rates, values in _cases(both, defaults):
        constants = {s: v for s, v in values.items() if s.is_Symbol and not isinstance(v, tuple)}
        try:
            sides = list(both)
            if rates is not None:
                given = {s: v for s, v in values.items() if s not in constants}
                sides = list(map(Process(rates, given).evaluate, sides))
            sides = [substitute(_with_free(side, constants), constants) for side in sides]
            numbers = _different(*map(integrate_exponentials, sides))
        except SemiswapError:
            continue
        yield (
            Counterexample(rates, functions | values, *numbers)
            if numbers and numbers[1].is_real
            else None
        )


def _with_functions(both: sp.Tuple) -> tuple[sp.Tuple, dict[sp.Expr, sp.Expr]]:
    """Give the functions in an unfolded formula values, and let each jump lead from x to x + 1."""
    if not is_unfolded(both):
        return both, {}
    chosen = {}
    survival = sp.exp(-age - (x * age) ** 2)
    if both.has(g, Gbar):
        chosen = {Gbar(x, age): survival, g(x, age): -survival.diff(age)}
    for n, call in enumerate(sp.ordered(both.atoms(sp.core.function.AppliedUndef))):
        coordinates = (x, age)[-len(call.args) :]
        if call.func != rho and len(call.args) <= 2:
            chosen.setdefault(call.func(*coordinates), (n + 2 + sum(coordinates) + age) ** 3)
    for call, value in chosen.items():
        both = both.replace(call.func, sp.Lambda(call.args, value))
    if both.has(JumpIntegral):
        both = both.replace(JumpIntegral, lambda f, origin, target: f.subs(target, origin + 1))
        chosen[y] = x + 1
    return both.doit(), chosen


def _with_free(expr: sp.Expr, constants: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`subs` minds bound variables, which `substitute` does not."""
    bound = expr.atoms(sp.Integral, sp.RootSum)
    return expr.xreplace({node: node.subs(constants) for node in bound})


def _cases(
    both: sp.Tuple, defaults: dict[sp.Symbol, sp.Expr]
) -> Iterator[tuple[sp.ImmutableMatrix | None, dict[sp.Expr, sp.Expr]]]:
    draw = random.Random(0)
    symbols = list(
        sp.ordered({s.function if isinstance(s, Today) else s for s in both.free_symbols})
    )
    for attempt in range(2 * len(_CHAINS)):
        chain = _CHAINS[attempt // 2] if is_abstract(both) or both.has(rho) else None
        values = {}
        for n, symbol in enumerate(symbols):
            if isinstance(symbol, StateFunction) and chain:
                tenths = draw.sample(range(2, 8), len(chain))
                values[symbol] = tuple(
                    sp.Rational(k, 10) for k in sorted(tenths, reverse=(n + attempt) % 2 == 1)
                )
            elif defaults.get(
                symbol, symbol
            ).is_number:  # the defaults themselves may hide a difference
                values[symbol] = defaults[symbol] * sp.Rational(
                    draw.randint(80, 99) if attempt else 100, 100
                )
            else:
                values[symbol] = (
                    _MATURITIES[attempt % 3]
                    if symbol == T
                    else sp.Rational(draw.randint(1, 19), 20)
                )
        if both.has(rho):
            values[rho(t)] = (1 + t) / 4 if attempt < 2 else sp.exp(-t) / 2
        yield chain and sp.ImmutableMatrix(chain), values


def _different(hand: sp.Expr, expected: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Both numbers, with enough digits to show a difference; None unless there surely is one."""
    difference = hand - expected
    if difference == 0 or not difference.is_number or difference.has(sp.Integral, sp.nan, sp.zoo):
        return None
    # Rounding noise changes with the working precision, and a true difference does not.
    rough, gap, size = _number(difference, 40), _number(difference, 80), _number(expected, 20)
    if not (
        gap and all(n.is_finite for n in (rough, gap, size)) and abs(rough - gap) < abs(gap) / 1e15
    ):
        return None
    if difference.has(DirichletMean) and abs(gap) < abs(size) * _QUADRATURE_ERROR:
        return None
    digits = 6 + max(0, int(sp.log(abs(size / gap) + 1, 10)))
    return _number(hand, digits), _number(expected, digits)


def _number(value: sp.Expr, digits: int) -> sp.Expr:
    """NaN if there is none. An imaginary part of rounding size is dropped."""
    real, imaginary = value.evalf(digits + 10, maxn=400).as_real_imag()
    if not (real.is_Number and imaginary.is_Number and real.is_finite and imaginary.is_finite):
        return sp.nan
    return (real + sp.I * imaginary if abs(imaginary) > abs(real) / 10**digits else real).evalf(
        digits
    )
