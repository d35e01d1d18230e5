"""The names that a formula may use. Nothing else has a meaning."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import sympy as sp

from ..algebra.symbols import VOLATILITIES, K, StateFunction, T, age, r, rho, t
from ..kernel.errors import suggest

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
# While a formula is being read, an operator is an expression in these two.
GENERATOR, IDENTITY = sp.Dummy("Q"), sp.Dummy("I")
# Names whose arguments follow rules of their own.
GAMMA, INTEGRAL, ROOT_SUM = "Gamma", "Integral", "RootSum"

# Each function, with the number of arguments that it takes; None for two or more.
FUNCTIONS: dict[Any, int | None] = {
    **dict.fromkeys([sp.exp, sp.log, sp.sqrt, sp.Abs, sp.erf, sp.erfc, sp.gamma], 1),
    **dict.fromkeys([sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh], 1),
    sp.uppergamma: 2,
    sp.Max: None,
    sp.Min: None,
}
_COMMON = {
    **{function.__name__.lower(): function for function in FUNCTIONS},
    "ln": sp.log,
    "arctan": sp.atan,
    "pi": sp.pi,
    "e": sp.E,
}
_DERIVATIONS = {
    **{symbol.name: symbol for symbol in (T, t, r, K, *VOLATILITIES, sp.Symbol("N"))},
    **{f"K_{swap}": K for swap in ("var", "vol", "cov", "corr")},
    **{name: StateFunction(name) for name in "fgh"},
    **{name: name for name in (GAMMA, INTEGRAL, ROOT_SUM)},
    "Q": GENERATOR,
    "I": IDENTITY,
    "E": sp.E,
    "Abs": sp.Abs,
    "Max": sp.Max,
    "Min": sp.Min,
    "rho": rho,
    "Lambda": sp.Lambda,
    "age": age,
}


def spelling_key(name: str) -> str:
    r"""The same for every spelling of a name: sigma_1, σ₁ and \sigma_{1}."""
    parts = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name))
    return "".join(GREEK.get(part, part) for part in parts)


class Vocabulary:
    """Looks names up. `symbols` come first, so a parameter may be called gamma, E or Q."""

    def __init__(self, symbols: Iterable[sp.Symbol], *, derivation: bool) -> None:
        self.derivation = derivation
        self.symbols = {symbol.name: symbol for symbol in sorted(symbols, key=str)}
        self.built_in = _COMMON | (_DERIVATIONS if derivation else {})
        self._spellings: dict[str, list[Any]] = {}
        for name, symbol in self.symbols.items():
            self._spellings.setdefault(self._key(name), []).append(symbol)
        for name, meaning in self.built_in.items():
            self._spellings.setdefault(self._key(name), [meaning])

    def _key(self, name: str) -> str:
        # A model's names may be in any case, except that T is the maturity and not the time t.
        fold = not self.derivation and name != "T"
        return spelling_key(name.casefold() if fold else name)

    def meaning(self, name: str) -> Any:
        """What `name` stands for; None if nothing, or if several things."""
        if name in self.symbols:
            return self.symbols[name]
        found = self._spellings.get(self._key(name), [])
        return found[0] if len(found) == 1 else None

    def unknown(self, name: str) -> str:
        """The message for a name that has no meaning."""
        hint = suggest(name, [*self.symbols, *self.built_in])
        if not hint.startswith("did you mean"):
            symbols = (k for k, v in self.built_in.items() if type(v) in (sp.Symbol, StateFunction))
            hint = suggest("", [*self.symbols, *symbols])
        return f"unknown name {name!r:.80}; {hint}"
