"""Name what recurs in long formulas, so that it is written out only once."""

from collections import Counter
from collections.abc import Sequence
from itertools import count

import sympy as sp

from ..algebra.correlations import moment_of_rho, powers_in
from ..algebra.symbols import Applied, T
from .arrangement import Decimals
from .document import Block, Equation, Text
from .typesetting import latex, plain, width

# A piece gets a name if that saves so many characters: about a line and a half.
_LEAST_SAVING = 100
# A name is no gain for a piece that is hardly longer than the name itself.
_LEAST_WIDTH = 20


class Pieces:
    """`formulas` with names in them, and the definition of each name.

    The moments of ρ have fixed names, which `check` knows. Any other piece is c₁, c₂, ….
    """

    def __init__(self, formulas: Sequence[sp.Expr]) -> None:
        whole = sp.Tuple(*formulas)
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
        self._others = dict(zip(_recurring(whole), names, strict=False))
        self.formulas: list[sp.Expr] = list(whole.xreplace(self._others))

    @property
    def collect(self) -> tuple[sp.Symbol, ...]:
        """The names that terms should be collected by."""
        return tuple(self._moments)

    @property
    def names(self) -> dict[str, str]:
        return {name.name: plain(piece) for piece, name in self._others.items()}

    def definitions(self, decimals: Decimals) -> list[Block]:
        blocks: list[Block] = []
        if self._moments:
            blocks.append(Text("Here these are weighted means of the correlation:"))
            blocks += [Equation(name, value) for name, value in self._moments.items()]
        if self._others:
            blocks.append(Text("Here these stand for what recurs:"))
        for piece, name in self._others.items():
            inner = {other: symbol for other, symbol in self._others.items() if other != piece}
            blocks.append(Equation(name, piece.xreplace(inner), decimals=decimals))
        return blocks


def _recurring(whole: sp.Tuple) -> list[sp.Expr]:
    """Constant integrals, function values and bracketed sums that are worth a name."""
    counts: Counter[sp.Expr] = Counter()
    walk = sp.preorder_traversal(whole)
    for node in walk:
        if isinstance(node, Applied | sp.RootSum):
            walk.skip()
        elif (node.is_Add or node.is_Function or isinstance(node, sp.Integral)) and not node.has(T):
            counts[node] += 1
            if counts[node] > 1 or not node.is_Add:
                walk.skip()
        elif isinstance(node, sp.Integral):
            walk.skip()
    widths = {node: width(latex(node)) for node, n in counts.items() if n > 1}
    worth = (
        n for n, w in widths.items() if w >= _LEAST_WIDTH and (counts[n] - 1) * w >= _LEAST_SAVING
    )
    return sorted(sp.ordered(worth), key=widths.__getitem__)
