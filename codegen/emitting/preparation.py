"""From whatever a user hands to `emit`, to an expression that can be printed."""

from collections.abc import Callable
from functools import cache
from itertools import count

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.exact_numbers import exact, rewrite
from ...symbolic.algebra.integrals import integrate_elementary
from ...symbolic.algebra.nodes import OnPath, Semigroup, expand_gammas
from ...symbolic.algebra.symbols import StateFunction
from ...symbolic.kernel.errors import SemiswapError, TooLargeError
from ..printing.lambdified import as_complex, complex_loggamma, plus_zero
from .formula_inputs import is_given

# A sum or product of up to this many terms is written out; a longer sum is left to a loop.
_MOST_WRITTEN_OUT = 16
_MOST_FACTORS = 1000
# As many as the emitted loop allows.
_MOST_TERMS = 10**7
_REFUSED = {
    (Semigroup, OnPath): "e^{tQ} cannot be emitted while it stands; derive to an order",
    (sp.Indexed, sp.MatrixSymbol): (
        "arguments broadcast row by row, so one cannot be an indexed array; "
        "give each of its entries a symbol"
    ),
    (sp.Order,): "an O(…) term has no value; drop it with removeO()",
}
# Functions that NumPy has only in another form, or that SciPy takes to be 0 outside their domain.
_IN_OTHER_TERMS: dict[type, Callable[..., sp.Expr]] = {
    sp.factorial: lambda n: sp.gamma(n + 1, evaluate=False),
    sp.FallingFactorial: lambda x, n: sp.RisingFactorial(x - n + 1, n),
    sp.KroneckerDelta: lambda i, j, *_: sp.Piecewise((1, sp.Eq(i, j)), (0, True)),
    sp.SingularityFunction: lambda *args: sp.SingularityFunction(*args).rewrite(sp.Piecewise),
    sp.frac: lambda x: sp.Mod(x, 1),
    sp.ITE: lambda test, yes, no: (test & yes) | (~test & no),
    sp.Implies: lambda a, b: ~a | b,
}
# Functions with a branch cut on the negative axis, and those that take complex numbers as they are.
_CUT = (sp.log, sp.loggamma, sp.Ci, sp.arg)
_ENTIRE = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)


def prepared(value: object) -> sp.Basic:
    """One expression, or for a matrix or a list, nested Tuples of them."""
    expr = _one_symbol_a_name(_nested(value))
    for kinds, message in _REFUSED.items():
        if expr.has(*kinds):
            raise SemiswapError(message)
    expr = expr.replace(
        lambda e: isinstance(e, sp.Derivative | sp.Subs), lambda e: e.doit(deep=False)
    )
    for kind, rule in _IN_OTHER_TERMS.items():
        expr = rewrite(expr, kind, rule)
    expr = expand_gammas(expr).replace(lambda e: isinstance(e, sp.Sum | sp.Product), _written_out)
    expr = _with_private_variables(expr.replace(lambda e: isinstance(e, sp.Integral), _integral))
    return _on_sympys_branches(expr) if expr.has(sp.I, sp.re, sp.im, sp.arg, sp.atan2) else expr


def _on_sympys_branches(expr: sp.Basic, in_a_part: bool = False) -> sp.Basic:
    """`in_a_part` says that a real part, an imaginary part or an argument is taken of `expr`."""
    if not expr.args or not expr.free_symbols:
        return expr
    is_cut = isinstance(expr, _CUT) or (expr.is_Pow and not expr.exp.is_integer)
    inside = isinstance(expr, sp.re | sp.im | sp.arg) or (
        in_a_part and isinstance(expr, _CUT + _ENTIRE)
    )
    first, *rest = args = [_on_sympys_branches(arg, inside) for arg in expr.args]
    if isinstance(expr, sp.atan2) and not first.is_number:
        return sp.atan2(plus_zero(first), *rest, evaluate=False)
    if is_cut and (inside or first.has(sp.I)) and not first.is_number and not first.is_positive:
        return (complex_loggamma if isinstance(expr, sp.loggamma) else expr.func)(
            as_complex(first), *rest
        )
    return expr if args == list(expr.args) else expr.func(*args)


def _nested(value: object) -> sp.Basic:
    if isinstance(value, sp.MatrixExpr) and not value.has(sp.MatrixSymbol):
        value = value.doit().as_explicit()
    if isinstance(value, sp.MatrixBase | sp.NDimArray):
        value = value.tolist()
    if isinstance(value, list | tuple | sp.Tuple):
        return sp.Tuple(*map(_nested, value))
    if isinstance(value, complex):
        return exact(value.real) + sp.I * exact(value.imag)
    if isinstance(value, Boolean) and not isinstance(value, sp.Expr):
        return value.xreplace({number: exact(number) for number in value.atoms(sp.Float)})
    return exact(value)


def _one_symbol_a_name(expr: sp.Basic) -> sp.Basic:
    """Symbols of one name and different assumptions become the one that assumes the least."""
    symbols = [s for s in sp.ordered(expr.free_symbols) if type(s) in (sp.Symbol, StateFunction)]
    symbols.sort(key=lambda s: (isinstance(s, StateFunction), -len(s.assumptions0)))
    chosen = {symbol.name: symbol for symbol in symbols}
    return expr.xreplace({s: chosen[s.name] for s in symbols if s != chosen[s.name]})


def _written_out(loop: sp.Sum | sp.Product) -> sp.Expr:
    if any(end.is_infinite for _, *ends in loop.limits for end in ends):
        raise SemiswapError(f"{loop} has no end; close it with doit(), or cut it off")
    terms = sp.Mul(*(last - first + 1 for _, first, last in loop.limits))
    if terms.is_number and abs(terms) > _MOST_TERMS:
        raise TooLargeError(
            f"{loop} has {float(terms):.3g} terms, past the limit of {_MOST_TERMS:,}; close it "
            "with doit(), or cut it off"
        )
    most = _MOST_WRITTEN_OUT if isinstance(loop, sp.Sum) else _MOST_FACTORS
    if not (terms.is_Integer and 0 <= terms <= most):
        return loop
    value, join = loop.function, sp.Add if isinstance(loop, sp.Sum) else sp.Mul
    for variable, first, last in loop.limits:
        value = join(*(value.subs(variable, first + k) for k in range(last - first + 1)))
    return value


def _integral(integral: sp.Integral) -> sp.Expr:
    if any(len(limit) != 3 for limit in integral.limits):
        raise SemiswapError(f"{integral} has no limits, so it has no value")
    # At an infinite end, an antiderivative's value is a limit, which substitution does not find.
    return integral if integral.has(sp.oo, -sp.oo) else integrate_elementary(integral)


def _with_private_variables(expr: sp.Basic) -> sp.Basic:
    """Rename bound variables, so that none is taken for an argument of the same name."""
    fresh = (sp.Symbol(f"\4{n:06}") for n in count())

    @cache  # equal integrals stay equal, and are then worked out once
    def renamed(loop: sp.Sum | sp.Integral) -> sp.Expr:
        body = loop.function
        limits: list[tuple[sp.Expr, ...]] = []
        for variable, *ends in loop.limits:  # the innermost first
            new = {variable: next(fresh)}
            limits = [(own, *(end.xreplace(new) for end in rest)) for own, *rest in limits]
            body, limits = body.xreplace(new), [*limits, (new[variable], *ends)]
        return loop.func(body, *limits)

    return expr.replace(lambda e: isinstance(e, sp.Sum | sp.Integral) and not is_given(e), renamed)
