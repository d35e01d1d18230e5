"""What the pieces of a formula mean once they are put together."""

import sympy as sp

from ..algebra.exact_numbers import MAX_BITS, MAX_EXPONENT, distribute, expanded_size, power
from ..algebra.numeric import numeric
from ..algebra.symbols import depends_on_state
from ..kernel.errors import SemiswapError, TooLargeError
from .operators import GENERATOR, apply_operator
from .vocabulary import CALLABLE

MAX_TERMS = 200_000
_HIGH_POWER = 30  # no volatility or law has a higher one
_LAST_GAMMA = 170  # Γ of a larger number is past a float's range


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base == sp.E:
        return called(sp.exp, [exponent])
    if exponent.is_number and abs(exponent.evalf(3)) > MAX_EXPONENT:
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    if exponent.is_Rational and abs(exponent) > _HIGH_POWER:  # SymPy multiplies out its whole part
        _refuse_many_terms(sp.Pow(base, int(abs(exponent)), evaluate=False))
    return within_limits(power(base, exponent))


def called(function: object, args: list[sp.Expr]) -> sp.Expr:
    count = CALLABLE[function].arity
    name = getattr(function, "__name__", "")
    if len(args) != count and (count is not None or len(args) < 2):
        comma = "; write decimals with a point" if count == 1 and len(args) == 2 else ""
        raise SemiswapError(f"{name} takes {count or 'two or more'} argument(s){comma}")
    # SymPy looks for the sign of such an argument by finding its roots.
    exponents = (node.exp for arg in args for node in arg.atoms(sp.Pow) if node.exp.is_Rational)
    if function in (sp.Max, sp.Min, sp.Abs) and any(abs(n) > _HIGH_POWER for n in exponents):
        raise TooLargeError(f"an exponent inside {name.lower()} is past the limit of {_HIGH_POWER}")
    if function is sp.sqrt:
        return raised(args[0], sp.S.Half)
    # SymPy works out Γ of a whole number, and writes exp(n log c) as cⁿ, however large n is.
    if function in (sp.gamma, sp.uppergamma) and args[0].is_Rational and abs(args[0]) > _LAST_GAMMA:
        raise TooLargeError(f"a number in {name} is past the limit of {_LAST_GAMMA}")
    if function is sp.exp and args[0].has(sp.log):
        return within_limits(sp.Mul(*map(_exponential, sp.Add.make_args(args[0]))))
    assert callable(function)
    options = {"evaluate": False} if function is sp.uppergamma else {}
    return within_limits(function(*args, **options))


def _exponential(term: sp.Expr) -> sp.Expr:
    coefficient, rest = term.as_coeff_Mul()
    if isinstance(rest, sp.log):
        return raised(rest.args[0], coefficient)
    # SymPy would first fold the numbers in a product into its logarithms, as powers.
    factors = rest.xreplace({log: sp.Dummy() for log in rest.atoms(sp.log)}).atoms(sp.Rational)
    if rest.has(sp.log) and any(abs(n) > MAX_EXPONENT for n in factors):
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    return sp.exp(term)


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
    if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo) and not value.has(sp.Integral, sp.Sum, sp.Limit):
        raise SemiswapError("this is undefined: a division by zero or a logarithm of zero")
    if value.has(sp.I) or (value.is_Pow and value.base.is_negative and not value.exp.is_integer):
        raise SemiswapError("this is not a real number")
    for part in sp.Mul.make_args(value):
        if part.is_Rational and max(abs(part.p), part.q).bit_length() > MAX_BITS:
            raise TooLargeError(f"a number is past the limit of {MAX_BITS} bits")
        if part.is_Pow and part.exp.is_Rational and abs(part.exp) > MAX_EXPONENT:
            raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    if value.has(sp.Integral, sp.Sum, sp.Limit, sp.Derivative):  # its number is dear to find
        _refuse_many_terms(value)
        return value
    calls = (f for f in value.atoms(sp.Function) if f.func in CALLABLE and f.is_number)
    if any(abs(numeric(arg, {})) > 1e6 for call in calls for arg in call.args):
        raise TooLargeError("a function's argument is past the limit of a million")
    if value.is_number and not value.is_Rational and abs(value.evalf(3)) > 1e300:
        raise TooLargeError("a number is past the limit of 1e300")
    _refuse_many_terms(value)
    return value


def _refuse_many_terms(value: sp.Expr) -> None:
    if expanded_size(value) > MAX_TERMS:
        raise TooLargeError(f"multiplied out, this is past the limit of {MAX_TERMS:,} terms")
