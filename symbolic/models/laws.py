"""Sojourn laws. A new law is one function here, listed in `LAWS`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sympy as sp

from ..algebra.exact import power
from ..algebra.hazards import gamma_hazard, normal_hazard
from ..algebra.symbols import age

# A value of −log(survival), as the argument of `Law.inverse`.
exposure = sp.Dummy("exposure")
_MOST_ERLANG_PHASES = 30


@dataclass(frozen=True)
class Law:
    """How long a regime lasts. Only the hazard is essential."""

    hazard: sp.Expr
    survival: sp.Expr | None = None
    # The age at which −log(survival) reaches `exposure`; it speeds up simulation.
    inverse: sp.Expr | None = None
    # The number and rate of exponential phases, where the law is their sum.
    phases: tuple[int, sp.Expr] | None = None
    # Every derivative of the hazard vanishes at age 0.
    flat: bool = False
    # The age by which the regime has surely ended.
    end: sp.Expr = sp.oo
    name: str = ""
    arguments: dict[str, sp.Expr] = field(default_factory=dict)


def exponential(rate: sp.Expr) -> Law:
    return Law(rate, sp.exp(-rate * age), exposure / rate if rate != 0 else sp.oo, (1, rate))


def weibull(shape: sp.Expr, scale: sp.Expr) -> Law:
    if shape == 1:
        return exponential(1 / scale)
    return Law(
        shape / scale * power(age / scale, shape - 1),
        sp.exp(-power(age / scale, shape)),
        scale * exposure ** (1 / shape),
    )


def gamma(shape: sp.Expr, scale: sp.Expr) -> Law:
    u = age / scale
    if shape == 1:
        return exponential(1 / scale)
    if shape.is_Integer and 1 < shape <= _MOST_ERLANG_PHASES:
        terms = [u**j / sp.factorial(j) for j in range(shape)]
        survival = sp.Add(*terms) * sp.exp(-u)
        return Law(terms[-1] / sp.Add(*terms) / scale, survival, phases=(int(shape), 1 / scale))
    survival = sp.uppergamma(shape, u, evaluate=False) / sp.gamma(shape)
    return Law(gamma_hazard(shape, u) / scale, survival)


def loglogistic(shape: sp.Expr, scale: sp.Expr) -> Law:
    odds = power(age / scale, shape)
    return Law(
        shape / scale * power(age / scale, shape - 1) / (1 + odds),
        1 / (1 + odds),
        scale * (sp.exp(exposure) - 1) ** (1 / shape),
    )


def lognormal(mu: sp.Expr, sigma: sp.Expr) -> Law:
    z = (sp.log(age) - mu) / sigma
    return Law(
        normal_hazard(z) / (sigma * age),
        sp.erfc(z / sp.sqrt(2)) / 2,
        sp.exp(mu + sigma * sp.sqrt(2) * sp.erfcinv(2 * sp.exp(-exposure))),
        flat=True,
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
    hazard = -sp.Add(*((n * sp.log(base)).diff(real[age]) for base, n in pieces))
    hazard = hazard.xreplace({dummy: symbol for symbol, dummy in real.items()})
    return Law(hazard, survival, phases=None if hazard.has(age) else (1, hazard))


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
