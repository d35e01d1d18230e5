"""The names that a formula may use. Nothing else has a meaning."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from ..algebra.correlations import moment_of_rho
from ..algebra.symbols import VOLATILITIES, K, StateFunction, T, age, r, rho, t
from ..kernel.errors import suggest
from ..kernel.functions import FUNCTIONS, Function
from .operators import DEVIATION, GENERATOR, IDENTITY, MEAN
from .own_names import OwnName, is_plain
from .quantities import QUANTITIES

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
# Names whose arguments follow rules of their own.
GAMMA, INTEGRAL, ROOT_SUM = "Gamma", "Integral", "RootSum"
EXPECTATION, VARIANCE, COVARIANCE = "Expectation", "Var", "Cov"
_SPECIAL_CALLS = (
    *(GAMMA, INTEGRAL, ROOT_SUM, EXPECTATION, VARIANCE, COVARIANCE),
    *("Integrate", "Sum", "Power", "Rational", "Factorial", "Derivative", "Subs", "Gbar"),
)

# SymPy's functions that a formula may call, each with its entry in the table.
CALLABLE: dict[Any, Function] = {
    getattr(sp, function.name): function for function in FUNCTIONS.values() if function.spellings
}
_COMMON = {
    **{spelling: call for call, function in CALLABLE.items() for spelling in function.spellings},
    "pi": sp.pi,
    "e": sp.E,
}
_DERIVATIONS = {
    **{symbol.name: symbol for symbol in (T, t, r, K, *VOLATILITIES, sp.Symbol("N"))},
    **QUANTITIES,
    **{name: StateFunction(name) for name in "fgh"},
    # Either asset's volatility, in a formula that holds for both.
    "sigma_i": StateFunction("sigma_i", positive=True),
    **{name: name for name in _SPECIAL_CALLS},
    **{name.lower(): name for name in (VARIANCE, COVARIANCE, "Factorial", "Sum", "Integrate")},
    # SymPy's Abs, Max and Min, and Mathematica's names.
    **{name.capitalize(): f for name, f in _COMMON.items() if name not in ("gamma", "pi")},
    "ArcTan": sp.atan,
    "MatrixExp": sp.exp,
    "Q": GENERATOR,
    **dict.fromkeys(["I", "Id", "id"], IDENTITY),
    "pow": "Power",
    "Pi": MEAN,
    "D": DEVIATION,
    "rho": rho,
    "Lambda": sp.Lambda,
    "age": age,
}

_MEAN_OF_RHO = re.compile(r"rhobar(_[0-9]{1,3}){1,5}")


def spelling_key(name: str) -> str:
    r"""The same for every spelling of a name: sigma_1, σ₁ and \sigma_{1}."""
    parts = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name))
    return "".join(GREEK.get(part, part) for part in parts)


class Vocabulary:
    """Looks names up. `symbols` come first, so a parameter may be called gamma, E or Q.

    A derivation may also have the user's own `names`, which come before all others, and the
    undefined `functions` of a formula that it is compared with. With `samples`, its realised
    averages are those of that many returns.
    """

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        *,
        derivation: bool,
        names: Mapping[str, OwnName] | None = None,
        functions: Iterable[Any] = (),
        samples: sp.Expr | None = None,
    ) -> None:
        self.derivation, self.names, self.samples = derivation, names or {}, samples
        self.symbols = {symbol.name: symbol for symbol in sorted(symbols, key=str)}
        self.built_in = _COMMON | (_DERIVATIONS if derivation else {})
        self.functions = {spelling_key(function.__name__): function for function in functions}
        self._own = {spelling_key(k): ours for k, ours in self.names.items() if is_plain(k)}
        self._spellings: dict[str, list[Any]] = {}
        for name, symbol in self.symbols.items():
            self._spellings.setdefault(self._key(name), []).append(symbol)
        for name, meaning in (self.built_in | self.functions).items():
            self._spellings.setdefault(self._key(name), [meaning])

    def own(self, name: str) -> OwnName | None:
        return self._own.get(spelling_key(name))

    def knows(self, name: str) -> bool:
        return self.own(name) is not None or self.meaning(name) is not None

    def without_own_names(self) -> "Vocabulary":
        functions = self.functions.values()
        return Vocabulary(self.symbols.values(), derivation=self.derivation, functions=functions)

    def _key(self, name: str) -> str:
        # A model's names may be in any case, except that T is the maturity and not the time t.
        fold = not self.derivation and name != "T"
        return spelling_key(name.casefold() if fold else name)

    def meaning(self, name: str) -> Any:
        """What `name` stands for; None if nothing, or if several things."""
        if name in self.symbols:
            return self.symbols[name]
        if self.derivation and _MEAN_OF_RHO.fullmatch(name):
            return moment_of_rho(tuple(map(int, name.split("_")[1:])))
        found = self._spellings.get(self._key(name), [])
        return found[0] if len(found) == 1 else None

    def unknown(self, name: str) -> str:
        """The cause of the error for a name that has no meaning."""
        hint = suggest(name, [*self.symbols, *self.built_in])
        close = hint.startswith("did you mean")
        if self.derivation and (not close or len(name) == 1):
            return f"unknown name {name!r:.80}"
        if not close:
            symbols = (k for k, v in self.built_in.items() if type(v) in (sp.Symbol, StateFunction))
            hint = suggest("", [*self.symbols, *symbols])
        return f"unknown name {name!r:.80}; {hint}"

    def advice(self, name: str) -> str:
        """How to give `name` a meaning."""
        if not self.derivation:
            return ""
        return f"if it is your name for one of ours, pass names={{{name!r:.80}: ...}} or --name"
