"""The model that a document states: a matrix of rates, or an SDE with polynomial moments.

On it, a formula's means and its e^{tQ} are worked out, which leaves plain calculus.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.expectation import Expectation, Ordering, worked_out
from ..algebra.nodes import OnPath
from ..algebra.symbols import Applied, StateFunction, sigma, t
from ..algebra.written import Increment
from ..kernel.errors import NoClosedFormError, SemiswapError
from ..models.process import Process
from ..notation.vocabulary import letter
from .matrix_arithmetic import as_matrix

_MOVING = re.compile(r"d([^\W_]+)(_t|\(t\))?")
_BROWNIAN = re.compile(r"d[WBZwz].*")
# With these letters a process is a variance, unless it is called something else.
_VARIANCES = ("v", "V", "nu")


@dataclass(frozen=True)
class Diffusion:
    variable: StateFunction
    process: Process
    # The process's own symbol, and what it stands for at the start.
    symbol: sp.Symbol
    start: sp.Expr
    # How its value at a time is written: "_t", "(t)", or "" for either.
    style: str = "_t"

    @property
    def letters(self) -> set[str]:
        return {symbol.name for symbol in self.process.parameters}

    @property
    def is_the_variance(self) -> bool:
        return sigma in self.process.state_functions

    def worked_out(self, expr: sp.Expr, known: Ordering) -> sp.Expr:
        def at(time: sp.Expr, f: sp.Expr) -> sp.Expr:
            squared = self.variable == sigma and self.start != letter("sigma_0")
            now = sp.Function(f"{self.variable.name}_")(time) ** (2 if squared else 1)
            return self.process.value_of(f).xreplace({self.symbol: now if time else self.start})

        def value(node: sp.Expr) -> sp.Expr:
            if isinstance(node, OnPath):
                return at(node.args[1], node.args[0])
            # A σ of its own in the SDE is a constant, and not the volatility that it drives.
            ours = node == self.variable or node == sigma and sigma.name not in self.letters
            if isinstance(node, Applied) or ours and node in self.process.state_functions:
                return at(sp.S.Zero, node)
            return node.func(*map(value, node.args)) if node.args else node

        return value(_with_no_mean(expr, known))


def _with_no_mean(expr: sp.Expr, known: Ordering) -> sp.Expr:
    if (expr := worked_out(expr, known)).has(Expectation):
        raise NoClosedFormError("a mean here has no closed form")
    return expr


def moved_by(side: sp.Expr) -> str:
    """The v of dv_t or dv_t / v_t, or the σ of dσ_t²; "" if `side` is no such differential."""
    found = [_MOVING.fullmatch(d.name) for d in side.atoms(Increment)]
    return found[0][1] if len(found) == 1 and found[0] and not side.is_Add else ""


def diffusions(left: sp.Expr, right: sp.Expr, is_a_variance: bool) -> list[Diffusion]:
    """The process of this SDE and its Brownian motion; none unless its moments are polynomial."""
    name, (change,) = moved_by(left), left.atoms(Increment)
    variable = sigma if name == sigma.name else StateFunction(name)
    squared = variable == sigma and left == change**2
    y, now = sp.Dummy(name), sp.Dummy(positive=True)
    spellings = [OnPath(variable, t), letter(f"{name}_t"), sp.Function(name)(t), letter(name)]
    values = dict.fromkeys([*spellings, variable], sp.sqrt(now) if squared else now)
    factor = sp.S.One if squared else left / change
    step = sp.expand((right / factor).xreplace({sigma: letter(sigma.name)} | values))
    dt, noises = Increment("dt"), step.atoms(Increment) - {Increment("dt")}
    if len(noises) != 1 or not _BROWNIAN.fullmatch((noise := noises.pop()).name):
        return []
    drift, spread = step.coeff(dt), sp.expand(step.coeff(noise) ** 2)
    both = sp.Tuple(drift, spread)
    moving = any(re.search(r"(^|_.*)t\b", s.name) for s in both.free_symbols - {now})
    if moving or both.has(Applied, AppliedUndef, StateFunction, Increment):
        return []
    if sp.expand(step - drift * dt - step.coeff(noise) * noise) != 0 or not all(
        part.is_polynomial(now) and sp.degree(part, now) <= n for n, part in enumerate(both, 1)
    ):
        return []
    drift, spread = both.xreplace({now: y})
    levels = {variable: sp.sqrt(y) if squared else y}
    if variable != sigma and (is_a_variance or name in _VARIANCES):
        levels[sigma] = sp.sqrt(y)
    process = Process(lambda f: drift * f.diff(y) + spread * f.diff(y, 2) / 2, levels)
    start, style = letter(f"{name}_0") ** (2 if squared else 1), change.name[1 + len(name) :]
    return [Diffusion(variable, process, y, start, style), *_brownian(noise)]


def _brownian(noise: Increment) -> Iterator[Diffusion]:
    if (match := _MOVING.fullmatch(noise.name)) and match[2]:
        y, variable = sp.Dummy(match[1]), StateFunction(match[1])
        process = Process(lambda f: f.diff(y, 2) / 2, {variable: y})
        yield Diffusion(variable, process, y, sp.S.Zero, match[2])


def from_each_state(
    rates: sp.Matrix, given: Mapping[str, sp.Expr], expr: sp.Expr, known: Ordering
) -> list[sp.Expr]:
    """A function that is not `given` has the values f_1, f_2 and so on."""
    expr = _with_no_mean(expr, known)
    if expr.has(OnPath):
        raise NoClosedFormError("it depends on the path")
    # Beside a chain, σ_1 is the volatility in the first state, and not that of the first asset.
    numbered = (f for f in expr.atoms(StateFunction) if re.fullmatch(r"sigma_\d", f.name))
    expr = expr.xreplace({f: letter(f.name) for f in numbered})
    values = {
        f: list(as_matrix(given[f.name]))
        if f.name in given
        else [letter(f"{f.name}_{x + 1}") for x in range(rates.rows)]
        for f in expr.atoms(StateFunction)
    }
    if any(len(row) != rates.rows for row in values.values()):
        raise SemiswapError("a function does not have one value for each state")
    return [_on(Process(rates, values, x).value_of, expr) for x in range(rates.rows)]


def _on(value_of: Callable[[sp.Expr], sp.Expr], expr: sp.Expr) -> sp.Expr:
    if isinstance(expr, Applied | StateFunction):
        return value_of(expr)
    return expr.func(*(_on(value_of, arg) for arg in expr.args)) if expr.args else expr
