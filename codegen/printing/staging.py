"""Expressions as straight-line programs: named steps, each computed once."""

from collections.abc import Iterable, Sequence
from itertools import count

import sympy as sp

from ...symbolic.algebra.floating import for_floats
from ...symbolic.algebra.shares import DirichletMean
from ...symbolic.kernel.errors import SemiswapError
from .landmarks import Landmarks
from .printer import Printer

# Longer sums are cut up: Python's compiler recurses once for each term.
_LONGEST_SUM = 16
# A product of this many symbols is as easy to read as a name for it.
_LONGEST_MONOMIAL = 3
# Nodes whose parts become local functions. Nothing may be hoisted out of them: it could hold their
# bound variable, or be undefined where a branch is not taken.
_SCOPES = (sp.Piecewise, sp.Sum, sp.Integral, DirichletMean)
_LOOPS = {sp.Sum: ("term", "_summed"), sp.Integral: ("integrand", "_integrated")}


def local_function(name: str, arguments: Iterable[str], body: list[str]) -> list[str]:
    typed = ", ".join(f"{argument}: Any" for argument in arguments)
    return [f"def {name}({typed}) -> Any:", *(f"    {line}" for line in body)]


class Stage:
    """The steps of one function body.

    Steps are symbols whose names start with a control character, so that no user's can match. They
    are not Dummies, whose order, and so the emitted code, would differ from run to run.
    """

    def __init__(self, printer: Printer, stem: str = "term") -> None:
        self.printer = printer.renaming(printer.names)
        self._steps: dict[sp.Expr, sp.Symbol] = {}
        self._stem = stem
        # A local function's arguments may be steps of the function around it.
        candidates = (sp.Symbol(f"\0{n:06}") for n in count())
        self._unused = (symbol for symbol in candidates if symbol not in printer.names)
        self._taken: set[str] = set()

    def name(self, expr: sp.Expr, name: str | None = None) -> sp.Symbol:
        """A symbol that stands for `expr` from now on."""
        if expr not in self._steps:
            self._steps[expr] = symbol = next(self._unused)
            if name:
                self.printer.names[symbol] = name
        return self._steps[expr]

    def keep(self, expr: sp.Expr) -> sp.Expr:
        """Name all but the simplest expressions."""
        coefficient, rest = expr.as_coeff_Mul()
        factors = sp.Mul.make_args(rest)
        monomial = len(factors) <= _LONGEST_MONOMIAL and all(
            f.is_Symbol or (f.is_Pow and f.base.is_Symbol) for f in factors
        )
        return expr if expr.is_number or monomial else coefficient * self.name(rest)

    def shared(self, exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
        """`exprs` with what they repeat made into steps."""
        markers = (sp.Symbol(f"\1{n:06}") for n in count())
        exprs = [for_floats(self._without_scopes(expr)) for expr in exprs]
        found, reduced = sp.cse(exprs, markers, order="canonical")
        renamed: dict[sp.Symbol, sp.Expr] = {}
        for marker, value in found:
            value = value.xreplace(renamed)
            trivial = value.is_number or value.as_coeff_Mul()[1].is_Symbol
            renamed[marker] = value if trivial else self.name(self._short(value))
        return [self._short(expr.xreplace(renamed)) for expr in reduced]

    def _without_scopes(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, _SCOPES):
            return self.name(expr)
        return expr.func(*map(self._without_scopes, expr.args)) if expr.has(*_SCOPES) else expr

    def _short(self, expr: sp.Expr) -> sp.Expr:
        def cut(*terms: sp.Expr) -> sp.Expr:
            while len(terms) > _LONGEST_SUM:
                terms = tuple(sp.ordered(terms))
                starts = range(0, len(terms), _LONGEST_SUM)
                terms = tuple(self.name(sp.Add(*terms[n : n + _LONGEST_SUM])) for n in starts)
            return sp.Add(*terms)

        return expr.replace(
            lambda e: e.is_Add and len(e.args) > _LONGEST_SUM, lambda e: cut(*e.args)
        )

    def lines(self, results: Iterable[sp.Expr]) -> list[str]:
        """The assignments that `results` need. Afterwards `printer` can print the results."""
        wanted = {symbol for result in results for symbol in result.free_symbols}
        steps: list[tuple[sp.Symbol, sp.Expr]] = []
        for expr, symbol in reversed(self._steps.items()):
            if symbol in wanted:
                steps.append((symbol, expr))
                wanted |= expr.free_symbols
        lines: list[str] = []
        for symbol, expr in reversed(steps):
            if isinstance(expr, sp.Piecewise):
                value = self._branches(expr, lines)
            elif isinstance(expr, DirichletMean):
                value = self._mean(expr, lines)
            elif isinstance(expr, _SCOPES):
                value = self._loop(expr, lines)
            else:
                value = self.printer(expr)
            if symbol not in self.printer.names:
                self.printer.names[symbol] = self._fresh(self._stem)
            lines.append(f"{self.printer(symbol)} = {value}")
        return lines

    def ending(self, expr: sp.Expr, statement: str = "return") -> list[str]:
        """The steps of `expr`, and then `statement` with its value."""
        (result,) = self.shared([expr])
        return [*self.lines([result]), f"{statement} {self.printer(result)}"]

    def _fresh(self, stem: str) -> str:
        self._taken.update(self.printer.names.values())
        name = next(f"{stem}_{n}" for n in count(1) if f"{stem}_{n}" not in self._taken)
        self._taken.add(name)
        return name

    def _branches(self, expr: sp.Piecewise, lines: list[str]) -> str:
        """Add a local function for each branch to `lines`, and return the call that picks."""
        outer = {symbol: self.printer(symbol) for symbol in sp.ordered(expr.free_symbols)}
        inner = {symbol: name.replace(".", "_dot_") for symbol, name in outer.items()}
        printer, signature = self.printer.renaming(inner), ", ".join(inner.values())
        pairs = []
        for value, condition in expr.args:
            name = self._fresh("branch")
            lines += local_function(name, inner.values(), Stage(printer, self._stem).ending(value))
            pairs.append(f"(lambda {signature}: {printer(condition)}, {name})")
        return f"piecewise([{', '.join(outer.values())}], {', '.join(pairs)})"

    def _mean(self, mean: DirichletMean, lines: list[str]) -> str:
        """Add local functions for what is averaged, unless it is a product of powers."""
        if mean.powers is not None:
            arguments = [*map(self.printer, (sp.Tuple(*mean.powers), mean.shapes, mean.levels))]
            return f"dirichlet_mean({', '.join(arguments)})"
        # The function's own parameters go in as further averages, which are alike at each level.
        own = list(sp.ordered(mean.function.free_symbols))
        names = {slot: self._fresh("average") for slot in (*mean.function.variables, *own)}
        functions = []
        for stem, body in (("payoff", mean.function.expr), ("kinks", sp.Tuple(*mean.kinks))):
            if body != sp.Tuple():
                functions.append(self._fresh(stem))
                stage = Stage(self.printer.renaming(names), self._stem)
                lines += local_function(functions[-1], names.values(), stage.ending(body))
        levels = sp.Tuple(*((*level, *own) for level in mean.levels))
        arguments = [functions[0], self.printer(mean.shapes), self.printer(levels), *functions[1:]]
        return f"dirichlet_mean({', '.join(arguments)})"

    def _loop(self, expr: sp.Sum | sp.Integral, lines: list[str]) -> str:
        """Add a local function for what is summed or integrated, and return the call that does."""
        *deeper, (variable, start, stop) = expr.limits
        body = expr.func(expr.function, *deeper) if deeper else expr.function
        if isinstance(expr, sp.Integral) and Landmarks(body, variable).differ_by_term:
            return self._loop(_term_by_term(body, expr.limits[-1]), lines)
        outer = {s: self.printer(s) for s in sp.ordered(body.free_symbols - {variable})}
        inner = {variable: self._fresh("u")} | outer
        stem, helper = _LOOPS[type(expr)]
        name, stage = self._fresh(stem), Stage(self.printer.renaming(inner), self._stem)
        lines += local_function(name, inner.values(), stage.ending(body))
        functions = [name]
        if isinstance(expr, sp.Integral):
            found = Landmarks(body, variable)
            functions.append(self._fresh("landmarks"))
            stage = Stage(self.printer.renaming(inner), self._stem)
            both = sp.Tuple(sp.Tuple(*found.peaks), sp.Tuple(*found.steps))
            lines += local_function(functions[-1], inner.values(), stage.ending(both))
        arguments = [*functions, self.printer(start), self.printer(stop), *outer.values()]
        return f"{helper}({', '.join(arguments)})"


def _term_by_term(integrand: sp.Expr, limits: sp.Tuple) -> sp.Sum:
    """The integral of a sum as a sum of integrals, each of which is cut at its own landmarks."""
    factor, total = integrand.as_independent(sp.Sum, as_Add=False)
    if not isinstance(total, sp.Sum) or sp.Tuple(*total.limits).has(limits[0]):
        raise SemiswapError(
            f"the terms of a Sum peak or step at different {limits[0]}, which quadrature would "
            "miss; write the Sum outside the Integral"
        )
    total = total.as_dummy()
    return sp.Sum(sp.Integral(factor * total.function, limits), *total.limits)
