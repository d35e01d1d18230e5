"""The moments of ρ: the weighted means of the correlation that a series in Q is written in.

    ρ̄ₖ = (k + 1)/T^(k+1) ∫₀ᵀ tᵏ ρ(t) dt,        ρ̄ⱼₖ ∝ ∫∫ sʲ ρ(s) tᵏ ρ(t) ds dt over s < t,    …

Each is scaled so that a constant ρ gives ρ, ρ², and so on.
"""

from itertools import accumulate

import sympy as sp

from .integrals import simplex_integral
from .symbols import T, rho


def moment_of_rho(powers: tuple[int, ...]) -> sp.Expr:
    times = tuple(sp.Dummy("t") for _ in powers)
    integrand = sp.Mul(*(time**k * rho(time) for time, k in zip(times, powers, strict=True)))
    degrees = list(accumulate(k + 1 for k in powers))
    return sp.Mul(*degrees) / T ** degrees[-1] * simplex_integral(integrand, times)


def powers_in(integral: sp.Integral) -> tuple[int, ...]:
    """The powers of the moment of ρ that `integral` is a multiple of; none if it is no such one."""
    factors = dict(factor.as_base_exp() for factor in sp.Mul.make_args(integral.function))
    powers = [sp.S(factors.get(time, 0)) for time in integral.variables]
    if not all(k.is_Integer and k >= 0 for k in powers):
        return ()
    whole = tuple(map(int, powers))
    return whole if moment_of_rho(whole).has(integral) else ()
