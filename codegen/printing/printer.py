"""SymPy expressions as NumPy source. Only what is listed here can be printed."""

import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from math import isfinite

import sympy as sp

from ...symbolic.algebra.hazards import gamma_hazard, normal_hazard
from ...symbolic.kernel.errors import SemiswapError


class exp_tail(sp.Function):
    """The runtime's function of that name."""


_SAME_NAME = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
_CALLS = {
    **{getattr(sp, name): "{np}." + name for name in _SAME_NAME},
    **{getattr(sp, f"a{name}"): "{np}.arc" + name for name in _SAME_NAME[2:8]},
    **{
        f: "{special}." + f.__name__
        for f in (sp.erf, sp.erfc, sp.gamma, gamma_hazard, normal_hazard)
    },
    sp.loggamma: "{special}.gammaln",
    sp.atan2: "{np}.arctan2",
    sp.Abs: "{np}.abs",
    sp.ceiling: "{np}.ceil",
    sp.Heaviside: "{np}.heaviside",
    sp.re: "{np}.real",
    sp.im: "{np}.imag",
    sp.Not: "{np}.logical_not",
    exp_tail: "exp_tail",
}
_FOLDS = {sp.Max: "maximum", sp.Min: "minimum", sp.And: "logical_and", sp.Or: "logical_or"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def identifier(name: str, taken: Collection[str] = ()) -> str:
    """The nearest thing to `name` that Python accepts and that is not `taken`."""
    letters = (c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name))
    result = re.sub(r"_{2,}", "_", "".join(letters)).lstrip("_")
    result = result if result.isidentifier() else f"x_{result}"
    while keyword.iskeyword(result) or result in taken:
        result += "_"
    return result


def identifiers(names: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """Distinct identifiers. A name that is fine as it stands is never the one to give way."""
    names = list(names)
    fine = {name for name in names if identifier(name, taken) == name}
    found: list[str] = []
    for name in names:
        keeps = name in fine and name not in found
        found.append(name if keeps else identifier(name, {*taken, *fine, *found}))
    return found


def number(value: sp.Expr) -> str:
    """A float literal, or a small integer: NumPy cannot take a huge one."""
    if value.is_Integer and abs(value) < 2**31:
        return str(value)
    if value in (sp.oo, -sp.oo, sp.nan):
        return f'float("{float(value)}")'
    try:
        exact = float(Fraction(value.p, value.q)) if value.is_Rational else complex(value.evalf(30))
    except (OverflowError, TypeError):
        exact = float("inf")
    if not isfinite(abs(exact)):
        raise SemiswapError(f"the constant {sp.N(value, 3)} is not a number that float64 can hold")
    return repr(exact if exact.imag else exact.real)


class Printer:
    def __init__(
        self, names: Mapping[sp.Expr, str], numpy: str = "np", special: str = "special"
    ) -> None:
        self.names, self.modules = dict(names), {"np": numpy, "special": special}

    def renaming(self, names: Mapping[sp.Expr, str]) -> "Printer":
        return Printer(names, self.modules["np"], self.modules["special"])

    def __call__(self, expr: sp.Expr, within: int = _SUM) -> str:
        text, binding = self._source(expr)
        return f"({text})" if binding < within else text

    def _call(self, function: str, *args: sp.Expr) -> tuple[str, int]:
        return f"{function.format(**self.modules)}({', '.join(map(self, args))})", _ATOM

    def _source(self, expr: sp.Expr) -> tuple[str, int]:
        if expr in self.names:
            return self.names[expr], _ATOM
        if expr in (sp.true, sp.false):
            return str(expr), _ATOM
        if isinstance(expr, sp.Expr) and expr.is_number and not expr.has(exp_tail):
            if expr.is_Rational and _is_vulgar(expr):
                return f"{expr.p} / {expr.q}", _SUM if expr < 0 else _PRODUCT
            text = number(expr)
            return text, _SUM if text.startswith("-") else _ATOM
        if expr.is_Add:
            terms = sorted(map(self, expr.as_ordered_terms()), key=lambda t: t.startswith("-"))
            rest = (
                f" - {term[1:]}" if term.startswith("-") else f" + {term}" for term in terms[1:]
            )
            return terms[0] + "".join(rest), _SUM
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_number and expr.exp.is_negative):
            return self._product(expr)
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self._call("{np}.sqrt", expr.base)
        if expr.is_Pow:
            base, exponent = self(expr.base, _ATOM), self(expr.exp, _ATOM)
            plain = re.fullmatch(r"[\w.]+", base + exponent)
            return f"{base}**{exponent}" if plain else f"{base} ** {exponent}", _POWER
        if expr.is_Relational:
            return f"{self(expr.lhs)} {expr.rel_op} {self(expr.rhs)}", _SUM
        return self._function(expr)

    def _function(self, expr: sp.Expr) -> tuple[str, int]:
        if expr.func in _FOLDS:
            first, *rest = sp.ordered(expr.args)
            return self._call("{np}." + _FOLDS[expr.func], first, expr.func(*rest))
        if isinstance(expr, sp.log) and expr.args[0].as_coeff_Add()[0] == 1:
            return self._call("{np}.log1p", expr.args[0] - 1)
        if isinstance(expr, sp.uppergamma):
            share, whole = self._call("{special}.gammaincc", *expr.args), sp.gamma(expr.args[0])
            return f"{share[0]} * {self(whole, _POWER)}", _PRODUCT
        if expr.func not in _CALLS:
            raise SemiswapError(f"{expr.func.__name__} has no NumPy form, in {str(expr)[:80]}")
        return self._call(_CALLS[expr.func], *expr.args)

    def _product(self, expr: sp.Expr) -> tuple[str, int]:
        constants, factors = sp.sift(
            expr.as_ordered_factors(), lambda f: f.is_number and not f.has(exp_tail), binary=True
        )
        constant = sp.Mul(*constants)
        negative = bool(constant.is_extended_negative)
        constant = -constant if negative else constant
        top, bottom = constant, sp.S.One
        if (
            constant.is_Rational
            and constant.q < 10**6
            and (constant.p == 1 or _is_vulgar(constant))
        ):
            top, bottom = constant.as_numer_denom()
        above, below = [top] * (top != 1), [bottom] * (bottom != 1)
        for factor in factors:
            inverse = factor.is_Pow and factor.exp.is_number and factor.exp.is_negative
            (below if inverse else above).append(1 / factor if inverse else factor)
        text = " * ".join(self(factor, _POWER) for factor in above) or "1"
        if below:
            divisor = " * ".join(self(factor, _POWER) for factor in below)
            text += f" / ({divisor})" if len(below) > 1 else f" / {divisor}"
        return ("-" + text, _SUM) if negative else (text, _PRODUCT)


def _is_vulgar(value: sp.Rational) -> bool:
    """Whether it reads better as p / q than as a decimal."""
    return 10**6 % value.q != 0 and abs(value.p) < 10**6 and value.q < 10**6
