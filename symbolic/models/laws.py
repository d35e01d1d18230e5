"""Sojourn laws. A new law is one function here, listed in `LAWS`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1

from ..algebra.exact_numbers import power
from ..algebra.hazards import (
    gamma_cumulative_hazard,
    gamma_hazard,
    normal_cumulative_hazard,
    normal_hazard,
    normal_quantile,
    softplus,
)
from ..algebra.symbols import age

# The argument of `Law.inverse`: a value of the cumulative hazard.
level = sp.Dummy("level")
# The power of the sojourn in `Law.moment` and `Law.tail_moment`.
degree = sp.Dummy("degree")
# Up to here a whole gamma shape gets Erlang's elementary hazard, whose powers cannot overflow.
_MOST_ERLANG_PHASES = 30


@dataclass(frozen=True)
class Law:
    """How long a regime lasts. Only the hazard is essential."""

    hazard: sp.Expr
    # −log(survival). The survival itself would underflow in the tail.
    cumulative_hazard: sp.Expr | None = None
    # The age at which the cumulative hazard reaches `level`; it speeds up simulation.
    inverse: sp.Expr | None = None
    # The number and rate of exponential phases, where the law is their sum.
    phases: tuple[int, sp.Expr] | None = None
    # Every derivative of the hazard vanishes at age 0.
    flat: bool = False
    # The age by which the regime has surely ended.
    end: sp.Expr = sp.oo
    name: str = ""
    arguments: dict[str, sp.Expr] = field(default_factory=dict)
    # What long maturities are written in: P(S > age), E[S^degree] and E[S^degree; S > age].
    # Without them, integrals of the hazard stand.
    survival: sp.Expr | None = None
    moment: sp.Expr | None = None
    tail_moment: sp.Expr | None = None
    # The degree from which `moment` is infinite, if there is one.
    tail_index: sp.Expr | None = None


def exponential(rate: sp.Expr) -> Law:
    if rate == 0:
        return Law(rate, rate, sp.oo, (1, rate))
    moments = _gamma_moments(sp.S.One, 1 / rate) | {"survival": sp.exp(-rate * age)}
    return Law(rate, rate * age, level / rate, (1, rate), **moments)


def weibull(shape: sp.Expr, scale: sp.Expr) -> Law:
    if shape == 1:
        return exponential(1 / scale)
    cumulative = power(age / scale, shape)
    return Law(
        shape / scale * power(age / scale, shape - 1),
        cumulative,
        scale * level ** (1 / shape),
        survival=sp.exp(-cumulative),
        moment=scale**degree * sp.gamma(1 + degree / shape),
        tail_moment=scale**degree * sp.uppergamma(1 + degree / shape, cumulative, evaluate=False),
    )


def gamma(shape: sp.Expr, scale: sp.Expr) -> Law:
    if shape == 1:
        return exponential(1 / scale)
    u = age / scale
    cumulative, moments = gamma_cumulative_hazard(shape, u), _gamma_moments(shape, scale)
    if shape.is_Integer and 1 < shape <= _MOST_ERLANG_PHASES:
        terms = [u**j / sp.factorial(j) for j in range(shape)]
        hazard = terms[-1] / sp.Add(*terms) / scale
        return Law(hazard, cumulative, phases=(int(shape), 1 / scale), **moments)
    return Law(gamma_hazard(shape, u) / scale, cumulative, **moments)


def _gamma_moments(shape: sp.Expr, scale: sp.Expr) -> dict[str, Any]:
    def tail(power: sp.Expr) -> sp.Expr:
        upper = sp.uppergamma(shape + power, age / scale, evaluate=False)
        return scale**power * upper / sp.gamma(shape, evaluate=False)

    moment = scale**degree * sp.rf(shape, degree)
    return {"survival": tail(sp.S.Zero), "moment": moment, "tail_moment": tail(degree)}


def loglogistic(shape: sp.Expr, scale: sp.Expr) -> Law:
    odds, share = power(age / scale, shape), degree / shape
    return Law(
        shape / scale * power(age / scale, shape - 1) / (1 + odds),
        softplus(shape * sp.log(age / scale)),
        scale * sp.exp((level + sp.log(-expm1(-level))) / shape),
        survival=1 / (1 + odds),
        moment=scale**degree * sp.pi * share / sp.sin(sp.pi * share),
        tail_moment=scale**degree * sp.betainc(1 - share, 1 + share, 0, 1 / (1 + odds)),
        tail_index=shape,
    )


def lognormal(mu: sp.Expr, sigma: sp.Expr) -> Law:
    z = (sp.log(age) - mu) / sigma
    moment = sp.exp(degree * mu + (degree * sigma) ** 2 / 2)
    return Law(
        normal_hazard(z) / (sigma * age),
        normal_cumulative_hazard(z),
        sp.exp(mu + sigma * normal_quantile(level)),
        flat=True,
        survival=sp.erfc(z / sp.sqrt(2), evaluate=False) / 2,
        moment=moment,
        tail_moment=moment * sp.erfc((z - degree * sigma) / sp.sqrt(2), evaluate=False) / 2,
    )


# A law's keys in a model file are its function's arguments.
LAWS: dict[str, Callable[..., Law]] = {
    law.__name__: law for law in (exponential, weibull, gamma, loglogistic, lognormal)
}
# Arguments that need not be positive, with their least value.
LEAST = {"rate": 0.0, "mu": float("-inf")}


def from_hazard(hazard: sp.Expr) -> Law:
    return Law(hazard) if hazard.has(age) else exponential(hazard)


def from_survival(survival: sp.Expr) -> Law:
    # max(0, …) only spells out that the law ends where the survival reaches 0.
    survival = survival.replace(
        lambda f: isinstance(f, sp.Max) and len(f.args) == 2 and 0 in f.args, lambda f: sum(f.args)
    )
    # Factor by factor, so that exp(−H) gives H′ and not a quotient that underflows.
    real = {symbol: sp.Dummy(real=True) for symbol in (age, *sp.ordered(survival.free_symbols))}
    pieces = (factor.as_base_exp() for factor in sp.Mul.make_args(survival.xreplace(real)))
    cumulative = -sp.Add(*(n * sp.log(base) for base, n in pieces))
    restored = {dummy: symbol for symbol, dummy in real.items()}
    hazard = cumulative.diff(real[age]).xreplace(restored)
    law = Law(hazard, survival=survival) if hazard.has(age) else exponential(hazard)
    return replace(law, cumulative_hazard=cumulative.xreplace(restored), inverse=None)


def poles(hazard: sp.Expr) -> list[sp.Expr]:
    """Ages where a denominator a + b ageᵖ, or a quadratic one, vanishes."""
    found = []
    divisors = (node.base for node in hazard.atoms(sp.Pow) if node.exp.is_negative)
    for divisor in sp.ordered({f for d in divisors for f in (d.args if d.func is sp.Min else [d])}):
        divisor = divisor.as_independent(age, as_Add=False)[1]
        if divisor.is_Add and divisor.has(age):
            constant, moving = divisor.as_independent(age)
            slope, rest = moving.as_independent(age, as_Add=False)
            base, exponent = rest.as_base_exp()
            if base == age and not exponent.has(age):
                if not (constant / slope).is_nonnegative:
                    found.append(power(-constant / slope, 1 / exponent))
            elif divisor.is_polynomial(age) and sp.degree(divisor, age) == 2:
                found += sp.roots(divisor, age)
    return found
