"""A generator that the user wrote as a function: what its variables are, and how it is applied."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.symbols import T, t
from ..kernel.errors import SemiswapError

# Calendar time as one more variable of the process. `t` itself is a weight, which Q passes over.
CLOCK = sp.Dummy("t")
_HIDDEN = sp.Dummy("t")


class _Probe(sp.Dummy):
    """Stands for any function, and notes what a generator does to it.

    No true function would do: one that lacks a variable gives no sign that it was asked for it.
    """

    # By variable and whether it jumps, the highest order of derivative. All probes share it.
    noted: dict[tuple[sp.Symbol, bool], int]
    order: int

    @classmethod
    def of(cls, noted: dict[tuple[sp.Symbol, bool], int], order: int = 0) -> "_Probe":
        probe = cls()
        probe.noted, probe.order = noted, order
        return probe

    def diff(self, *variables: Any, **options: Any) -> sp.Expr:
        counts = sp.Derivative(sp.Function("f")(self), *variables).variable_count
        order = self.order + sum(count for _, count in counts)
        for variable, _ in counts:
            self.noted[variable, False] = max(order, self.noted.get((variable, False), 0))
        return self.of(self.noted, order)

    def subs(self, *pairs: Any, **options: Any) -> sp.Expr:
        moves = dict([pairs] if len(pairs) == 2 else pairs[0])
        self.noted.update({(sp.Symbol(s) if isinstance(s, str) else s, True): 0 for s in moves})
        return self.of(self.noted, self.order) * sp.Function("at")(*moves.values())

    xreplace = replace = subs


class OwnGenerator:
    def __init__(self, generator: Callable[[sp.Expr], sp.Expr], others: set[sp.Symbol]) -> None:
        """`others` are the symbols of the process's values."""
        self._generator = generator
        noted, self.symbols = self._probed()
        self.variables = {variable for variable, _ in noted}
        # No probe shows a variable that is integrated out, or what `integrate` has worked on.
        tried = set(self.variables)
        while untried := set(_one_a_name(others, self.symbols)) - tried:
            symbol = next(iter(sp.ordered(untried)))
            tried.add(symbol)
            images = (_worked_out(exact(generator(symbol**n))) for n in (1, 2))
            if (image := next((image for image in images if image != 0), None)) is not None:
                noted[symbol, True] = 0
                self.variables.add(symbol)
                self.symbols |= {symbol, *image.free_symbols}
        self.only_jumping = self.variables - {variable for variable, jumps in noted if not jumps}
        self.is_diffusion = bool(noted) and set(noted.values()) <= {1, 2}
        named = by_their_names(self.symbols)
        if T.name in named:
            raise SemiswapError("a generator cannot hold the maturity T; time in it is t")
        self.time = named.get(t.name)

    def _probed(self) -> tuple[dict[tuple[sp.Symbol, bool], int], set[sp.Symbol]]:
        """What a `_Probe` notes, and the generator's symbols."""
        noted: dict[tuple[sp.Symbol, bool], int] = {}
        try:
            image = exact(self._generator(_Probe.of(noted)))
        except (AttributeError, sp.SympifyError):  # SymPy's own algorithms cannot take a probe
            return {}, set()
        for slope in image.atoms(sp.Derivative):  # one that was left standing
            if isinstance(slope.expr, _Probe):
                slope.expr.diff(*slope.variable_count)
        noted = {key: order for key, order in noted.items() if key[0].is_Symbol}
        free = {s for s in image.free_symbols if not isinstance(s, _Probe)}
        return noted, free | {variable for variable, _ in noted}

    def __call__(self, f: sp.Expr) -> sp.Expr:
        """Q f, with ∂/∂t. In `f` and the result, time is the `CLOCK`."""
        time = t if self.time is None else self.time
        image = _worked_out(exact(self._generator(f.xreplace({t: _HIDDEN, CLOCK: time}))))
        image = image.xreplace({time: CLOCK, _HIDDEN: t})
        return image if time in self.variables else image + sp.expand(f.diff(CLOCK))


def _one_a_name(*groups: set[sp.Symbol]) -> list[sp.Symbol]:
    """Of namesakes, that of the last group."""
    return list({s.name: s for group in groups for s in sp.ordered(group)}.values())


def by_their_names(symbols: set[sp.Symbol]) -> Mapping[str, sp.Symbol]:
    named = {symbol.name: symbol for symbol in symbols}
    if twins := symbols - set(named.values()):
        raise SemiswapError(
            f"the generator has two symbols called {twins.pop()}, with different assumptions; use "
            "one of them throughout"
        )
    return named


def _worked_out(image: sp.Expr) -> sp.Expr:
    """Multiplied out, with the derivatives taken and the means over jumps done term by term."""
    if not image.has(sp.Derivative, sp.Subs, sp.Integral, sp.Sum):
        return sp.expand(image)
    image = sp.expand(image.doit(integrals=False) if image.has(sp.Derivative, sp.Subs) else image)
    return sp.expand(image.replace(lambda e: isinstance(e, sp.Integral | sp.Sum), _over_the_jumps))


def _over_the_jumps(mean: sp.Integral | sp.Sum) -> sp.Expr:
    terms = (
        term.as_independent(*mean.variables, as_Add=False)
        for term in sp.Add.make_args(sp.expand(mean.function))
    )
    return sp.Add(
        *(fixed * _done(mean.func(moving, *mean.limits)) for fixed, moving in terms if fixed != 0)
    )


@cache
def _done(mean: sp.Integral | sp.Sum) -> sp.Expr:
    value = mean.doit()
    if value.has(sp.oo, -sp.oo, sp.zoo, sp.nan) and not value.has(sp.Integral, sp.Sum):
        raise SemiswapError(f"the jumps have no such moment: {mean} diverges")
    if not value.has(sp.Integral, sp.Sum):
        return value
    # It stands. Its variable gets a new name, so that the next jump's cannot be taken for it.
    depth = len(mean.atoms(sp.Integral, sp.Sum))
    return mean.xreplace({v: _bound(v, depth) for v in mean.variables})


@cache
def _bound(variable: sp.Symbol, depth: int) -> sp.Symbol:
    return sp.Dummy(variable.name, **variable.assumptions0)
