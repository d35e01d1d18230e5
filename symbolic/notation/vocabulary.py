"""The names that a formula may use: ours, a model's, and the letters of its author."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from copy import copy
from difflib import get_close_matches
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

# Our names that other authors mostly use for something else, and those that they always do.
COMMON_LETTERS = frozenset(["f", "g", "h", "D", "Pi", "I", "rho"])
_ALWAYS_THEIRS = ("γ", "Λ")
_SPELT_OUT = {letter: word for word, letter in GREEK.items()}
# Two words of five letters are so alike if they differ in one.
_NEAR = 0.8
_MEAN_OF_RHO = re.compile(r"rhobar(_[0-9]{1,3}){1,5}")


def spelling_key(name: str) -> str:
    r"""The same for every spelling of a name: sigma_1, σ₁ and \sigma_{1}."""
    parts = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name))
    return "".join(GREEK.get(part, part) for part in parts)


def letter_name(name: str) -> str:
    """The one name of an author's letter, which SymPy prints as it was written: kappa, v_0."""
    head, mark, script = re.sub(r"^([^\W\d_]+)(\d+)$", r"\1_\2", name).partition("_")
    return _SPELT_OUT.get(head[:1], head[:1]) + head[1:] + mark + script


def letter(name: str) -> sp.Symbol:
    """A constant of the author's. Their x is not our coordinate of the regime."""
    name = letter_name(name)
    return sp.Symbol(name, real=True) if name == "x" else sp.Symbol(name)


class Vocabulary:
    """Looks names up. `symbols` come first, so a parameter may be called gamma, E or Q.

    A derivation may also have the user's own `names`, which come before all others, and the
    undefined `functions` of a formula that it is compared with. With `samples`, its realised
    averages are those of that many returns.
    """

    # Whether a name that has no meaning is a letter of the author's, and not an error.
    is_open = False
    # By `letter_name`, what the author has made of a letter: a constant, a function, or a value
    # that must be known to read on. A key such as "v_" is for v_t, v_s and so on.
    letters: Mapping[str, Any] = {}
    # Those of our names that are the author's instead; None for all but functions and means.
    released: frozenset[str] | None = frozenset()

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

    def opened(self, letters: Mapping[str, Any], released: frozenset[str] | None) -> "Vocabulary":
        twin = copy(self)
        twin.is_open, twin.letters, twin.released = True, letters, released
        return twin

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
        found = self._ours(name)
        return None if self.is_open and self._is_theirs(name, found) else found

    def _is_theirs(self, name: str, ours: Any) -> bool:
        if name in _ALWAYS_THEIRS or letter_name(name) in self.letters:
            return True
        if self.released is None:
            return ours not in (*CALLABLE, sp.E, EXPECTATION, VARIANCE, COVARIANCE)
        return letter_name(name) in self.released

    def _ours(self, name: str) -> Any:
        if self.derivation and _MEAN_OF_RHO.fullmatch(name):
            return moment_of_rho(tuple(map(int, name.split("_")[1:])))
        found = self._spellings.get(self._key(name), [])
        return found[0] if len(found) == 1 else None

    def is_near_miss(self, word: str) -> bool:
        """Whether it is likelier a slip for a known name than a name of its own."""
        known = [name for name in (*self.symbols, *self.built_in) if len(name) > 2]
        shuffled = any(sorted(word) == sorted(name) for name in known)
        return shuffled or bool(get_close_matches(word[:100], known, 1, _NEAR))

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
