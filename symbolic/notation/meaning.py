"""What the pieces of a formula mean once they are put together."""

from functools import lru_cache
from math import comb, prod

import sympy as sp

from ..algebra.exact import MAX_BITS, MAX_EXPONENT, distribute, power
from ..algebra.numeric import numeric
from ..algebra.symbols import depends_on_state
from ..kernel.errors import SemiswapError, TooLargeError
from .operators import GENERATOR, apply_operator
from .vocabulary import CALLABLE

MAX_TERMS = 200_000


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base == sp.E:
        return called(sp.exp, [exponent])
    if exponent.is_number and abs(exponent.evalf(3)) > MAX_EXPONENT:
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    return within_limits(power(base, exponent))


def called(function: object, args: list[sp.Expr]) -> sp.Expr:
    count = CALLABLE[function].arity
    name = getattr(function, "__name__", "")
    if len(args) != count and (count is not None or len(args) < 2):
        comma = "; write decimals with a point" if count == 1 and len(args) == 2 else ""
        raise SemiswapError(f"{name} takes {count or 'two or more'} argument(s){comma}")
    # SymPy looks for the sign of such an argument by finding its roots.
    exponents = (node.exp for arg in args for node in arg.atoms(sp.Pow) if node.exp.is_Rational)
    if function in (sp.Max, sp.Min, sp.Abs) and any(abs(n) > 30 for n in exponents):
        raise TooLargeError(f"an exponent inside {name.lower()} is past the limit of 30")
    if function is sp.sqrt:
        return raised(args[0], sp.S.Half)
    explosive = function in (sp.gamma, sp.uppergamma) or (
        function is sp.exp and args[0].has(sp.log)
    )
    fine = function is not sp.gamma and any(n.q > 10**12 for n in args[0].atoms(sp.Rational))
    if explosive and (fine or any(abs(n) > 170 for n in args[0].atoms(sp.Rational))):
        raise TooLargeError(f"a number in {name} is past the limit of 170")
    if function is sp.exp and any(n.q > 12 for n in args[0].atoms(sp.Rational)) and explosive:
        # SymPy would turn exp(a log c) into c**a, without the care that `power` takes.
        return within_limits(sp.Mul(*map(_exponential, sp.Add.make_args(args[0]))))
    assert callable(function)
    options = {"evaluate": False} if function is sp.uppergamma else {}
    return within_limits(function(*args, **options))


def _exponential(term: sp.Expr) -> sp.Expr:
    coefficient, rest = term.as_coeff_Mul()
    return power(rest.args[0], coefficient) if isinstance(rest, sp.log) else sp.exp(term)


def gamma(args: list[sp.Expr]) -> sp.Expr:
    """Γ of state functions is the carré du champ, Γ(f) being Γ(f, f); of numbers, Euler's."""
    if not any(map(depends_on_state, args)):
        return called(sp.gamma if len(args) == 1 else sp.uppergamma, args)
    if len(args) > 2:
        raise SemiswapError("the carré du champ takes one or two arguments, as in Γ(f, g)")
    f, g = args[0], args[-1]
    return distribute(
        apply_operator(GENERATOR, f * g)
        - f * apply_operator(GENERATOR, g)
        - g * apply_operator(GENERATOR, f)
    )


def factorial(n: sp.Expr) -> sp.Expr:
    if n.is_number and not (n.is_Integer and 0 <= n <= MAX_EXPONENT):
        raise SemiswapError(f"a factorial needs a whole number from 0 to {MAX_EXPONENT}")
    return sp.factorial(n)


def within_limits(value: sp.Expr) -> sp.Expr:
    """Refuse a value that is undefined, or that later algebra could not finish with."""
    if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise SemiswapError("this is undefined: a division by zero or a logarithm of zero")
    if value.has(sp.I) or (value.is_Pow and value.base.is_negative and not value.exp.is_integer):
        raise SemiswapError("this is not a real number")
    for part in sp.Mul.make_args(value):
        if part.is_Rational and max(abs(part.p), part.q).bit_length() > MAX_BITS:
            raise TooLargeError(f"a number is past the limit of {MAX_BITS} bits")
        if part.is_Pow and part.exp.is_Rational and abs(part.exp) > MAX_EXPONENT:
            raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    calls = (f for f in value.atoms(sp.Function) if f.func in CALLABLE and f.is_number)
    if any(abs(numeric(arg, {})) > 1e6 for call in calls for arg in call.args):
        raise TooLargeError("a function's argument is past the limit of a million")
    if value.is_number and not value.is_Rational and abs(value.evalf(3)) > 1e300:
        raise TooLargeError("a number is past the limit of 1e300")
    if _terms(value) > MAX_TERMS:
        raise TooLargeError(f"multiplied out, this is past the limit of {MAX_TERMS:,} terms")
    return value


@lru_cache(maxsize=4096)
def _terms(expr: sp.Expr) -> int:
    """A bound on the number of terms after multiplying out. A root counts as one."""
    if expr.is_Add:
        return sum(map(_terms, expr.args))
    if expr.is_Mul:
        return prod(map(_terms, expr.args))
    if expr.is_Pow and expr.exp.is_Rational and (expr.exp.is_Integer or abs(expr.exp) > 30):
        whole = int(abs(expr.exp))
        return comb(_terms(expr.base) + whole - 1, whole) if expr.exp != -1 else 1
    return 1
