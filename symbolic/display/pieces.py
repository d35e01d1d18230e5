"""Name what recurs in long formulas, so that it is written out only once."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.correlations import moment_of_rho, powers_in
from ..algebra.exact_numbers import rewrite
from ..algebra.nodes import CarreDuChamp, QPower
from ..algebra.orders import degree_in_q
from ..algebra.shares import DirichletMean
from ..algebra.symbols import Applied, StateFunction, T
from .arrangement import Decimals, product
from .document import Block, Text
from .equation import Definitions, Equation
from .typesetting import latex, plain, width

# A piece gets a name if that saves so many characters: about a line and a half.
_LEAST_SAVING = 100
# A name is no gain for a piece that is hardly longer than the name itself.
_LEAST_WIDTH = 20
# A sum of fewer fractions than this reads well as it is.
_MANY_FRACTIONS = 30
# A function's value, such as Γ(17/7), is tall. It gets a name if it occurs this often.
_OFTEN = 8


class Pieces:
    """`formulas` with names in them, and the definition of each name.

    The moments of ρ have fixed names, which `check` knows. Any other piece is c₁, c₂, ….
    `sojourn_moments` are the values of names that the formulas hold already.
    """

    def __init__(
        self,
        formulas: Sequence[sp.Expr],
        sojourn_moments: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self._sojourn_moments = sojourn_moments or {}
        whole = sp.Tuple(*formulas)
        self._means = _Means(whole.atoms(DirichletMean))
        whole = whole.xreplace(self._means.names)
        found = {node: powers for node in whole.atoms(sp.Integral) if (powers := powers_in(node))}
        self._moments: dict[sp.Symbol, sp.Expr] = {}
        values = {}
        for node, powers in sorted(found.items(), key=lambda pair: (len(pair[1]), pair[1])):
            indices = list(map(str, powers))
            name = Equation.name(
                "_".join(["rhobar", *indices]), rf"\bar{{\rho}}_{{{','.join(indices)}}}"
            )
            self._moments[name] = moment_of_rho(powers)
            values[node] = name / self._moments[name].as_independent(sp.Integral)[0]
        whole = whole.xreplace(values)

        taken = {symbol.name.replace("_", "") for symbol in whole.free_symbols}
        names = (sp.Symbol(f"c_{n}") for n in count(1) if f"c{n}" not in taken)
        rates = dict(zip(_rates(whole), names, strict=False))
        whole = whole.xreplace({node: name * _level(node) for node, name in rates.items()})
        constants = dict(zip(_recurring(whole), names, strict=False))
        self._others = {node / _level(node): name for node, name in rates.items()} | constants
        self._constants = constants
        self.formulas: list[sp.Expr] = list(whole.xreplace(constants))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({"_means": _Means(set()), "_sojourn_moments": {}} | fields)

    @property
    def collect(self) -> tuple[sp.Symbol, ...]:
        """The names that terms should be collected by."""
        return tuple(self._moments)

    @property
    def names(self) -> dict[str, str]:
        moments = {str(name): plain(value) for name, value in self._sojourn_moments.items()}
        others = (
            (name, piece.xreplace(self._sojourn_moments)) for piece, name in self._others.items()
        )
        return moments | {name.name: plain(piece) for name, piece in others}

    def definitions(self, decimals: Decimals) -> list[Block]:
        blocks = self._means.definitions(decimals)
        if self._sojourn_moments:
            name = Equation.name("m_x_k", "m_{x,k}")
            blocks.append(
                Text("Here {} is the mean of the kth power of a sojourn in state x:", name)
            )
            blocks.append(Definitions([*_with_decimals(self._sojourn_moments, decimals)]))
        if self._moments:
            blocks.append(Text("The weighted means of the correlation are:"))
            blocks += [Definitions([Equation(*pair) for pair in self._moments.items()])]
        equations = []
        for piece, name in self._others.items():
            inner = {other: symbol for other, symbol in self._constants.items() if other != piece}
            equations.append(Equation(name, piece.xreplace(inner), decimals=decimals))
        if equations:
            blocks += [Text("The abbreviations are:"), Definitions(equations)]
        return blocks


def _with_decimals(values: Mapping[sp.Symbol, sp.Expr], decimals: Decimals) -> Iterator[Equation]:
    for name, value in values.items():
        yield Equation(name, value, decimals=decimals)
        if value.is_number:
            yield Equation(name, value.evalf(6), relation="≈")


class _Means:
    """Names for Dirichlet means. A name lists the shapes, one for each level that any mean has."""

    def __init__(self, means: set[DirichletMean]) -> None:
        ordered = sorted(sp.ordered(means), key=lambda mean: sum(mean.shapes))
        self._levels = list(dict.fromkeys(level for mean in ordered for level in mean.levels))
        self._functions = list(dict.fromkeys(mean.function for mean in ordered))
        self.names = {mean: self._name(mean.function, self._shapes(mean)) for mean in ordered}

    def _shapes(self, mean: DirichletMean) -> list[str]:
        shapes = dict(zip(mean.levels, mean.shapes, strict=True))
        return [plain(shapes.get(level, sp.S.Zero), frozenset()) for level in self._levels]

    def _name(self, function: sp.Lambda, shapes: list[str]) -> sp.Symbol:
        n, listed = self._functions.index(function) + 1, ", ".join(shapes)
        text, script = (n, f"^{{({n})}}") if len(self._functions) > 1 else ("", "")
        return Equation.name(f"M{text}[{listed}]", rf"M{script}_{{{listed}}}")

    def definitions(self, decimals: Decimals) -> list[Block]:
        if not self.names:
            return []
        count = range(1, len(self._levels) + 1)
        shares = [sp.Symbol(f"D_{x}") for x in count]
        shapes = [f"b_{x}" for x in count]
        law = f"Dirichlet({', '.join(shapes)})"
        equations = [
            Equation(
                slot,
                sp.Add(*(product(d, v) for d, v in zip(shares, values, strict=True))),
                decimals=decimals,
            )
            for slot, values in zip(
                self._functions[0].variables, zip(*self._levels, strict=True), strict=True
            )
        ]
        for function in self._functions:
            body = function.expr
            mean = Equation.name(
                f"E[{plain(body)}]", rf"\operatorname{{E}}\!\left[{latex(body)}\right]"
            )
            equations.append(Equation(self._name(function, shapes), mean))
        sentence = "The shares of time {} at the levels have the law {}, and give these means:"
        listed = Equation.name(", ".join(map(str, shares)), ", ".join(map(latex, shares)))
        law_name = Equation.name(law, law.replace("Dirichlet", r"\operatorname{Dirichlet}"))
        return [Text(sentence, listed, law_name), Definitions(equations)]


def _rates(whole: sp.Tuple) -> list[sp.Expr]:
    """In the series of a root or a quotient, each Q f comes divided by f: a relative rate."""
    fractions = sum(map(_divides_by_a_state_function, sp.preorder_traversal(whole)))
    nodes = set(_outermost(whole)) if fractions >= _MANY_FRACTIONS else set()
    return sorted(sp.ordered(nodes), key=degree_in_q)


def _outermost(expr: sp.Basic) -> Iterator[sp.Expr]:
    if isinstance(expr, QPower | CarreDuChamp):
        yield expr
    elif not isinstance(expr, Applied):
        for arg in expr.args:
            yield from _outermost(arg)


def _divides_by_a_state_function(node: sp.Basic) -> bool:
    return bool(node.is_Pow and isinstance(node.base, StateFunction) and node.exp.is_negative)


def _level(node: sp.Expr) -> sp.Expr:
    """The product of state functions that `node` is a rate of."""
    return rewrite(rewrite(node, QPower, lambda f, _: f), CarreDuChamp, sp.Mul)


def _recurring(whole: sp.Tuple) -> list[sp.Expr]:
    """Constant integrals, and the function values and bracketed sums that are worth a name."""
    counts: Counter[sp.Expr] = Counter()
    walk = sp.preorder_traversal(whole)
    for node in walk:
        if isinstance(node, Applied | sp.RootSum | AppliedUndef | sp.Derivative | sp.Subs):
            walk.skip()
        elif (node.is_Add or node.is_Function or isinstance(node, sp.Integral)) and not node.has(T):
            counts[node] += 1
            if counts[node] > 1 or not node.is_Add:
                walk.skip()
        elif isinstance(node, sp.Integral):
            walk.skip()
    widths = {node: width(latex(node)) for node, n in counts.items() if n > 1 or not node.is_Add}

    def is_worth_a_name(node: sp.Expr) -> bool:
        if isinstance(node, sp.Integral):
            return node not in whole
        saves = widths[node] >= _LEAST_WIDTH and (counts[node] - 1) * widths[node] >= _LEAST_SAVING
        return saves or (node.is_Function and counts[node] >= _OFTEN)

    worth = filter(is_worth_a_name, widths)
    return sorted(sp.ordered(worth), key=widths.__getitem__)
