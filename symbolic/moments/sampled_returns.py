"""Sampled averages: sums of products of returns, which are normal given the path of volatility.

Over one interval, the two returns have mean zero, and their variances and covariance are the
integrals of σ₁², σ₂² and ρσ₁σ₂. An index here counts r₁², r₂² and r₁r₂, or else those integrals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.symbols import T, depends_on_state, rho, sigma, sigma_1, sigma_2, t
from ..kernel.errors import SemiswapError
from ..kernel.joint import Index, below, choose, minus, plus, total, unit
from ..kernel.powers import accumulate
from ..kernel.raw_moments import pairings
from .kinds import Raw, cumulants, first_of
from .request import Request

# Holding volatility makes each block of factors one more average, in each product of moments.
_TERMS_A_BLOCK = 2
HOLDS_VOLATILITY = (
    "holds volatility fixed within each return: of the effect of sampling, it misses the share "
    "that comes from returns in which volatility changes"
)


@dataclass(frozen=True)
class Returns:
    """Each average of a request, as a combination of the products of returns."""

    # The integrands that belong to those products; only the first, if there is one asset.
    integrands: list[sp.Expr]
    combinations: list[dict[int, sp.Expr]]

    @classmethod
    def of(cls, integrands: Sequence[sp.Expr]) -> "Returns":
        alone = [s for s in (sigma, sigma_1, sigma_2) if sp.Tuple(*integrands).has(s)]
        basic = [sigma_1**2, sigma_2**2, rho(t) * sigma_1 * sigma_2]
        if len(alone) == 1:
            basic = [alone[0] ** 2]
        combinations = []
        for f in integrands:
            rest = distribute(f if len(alone) == 1 else f.xreplace({sigma: sigma_1}))
            weights = {k: weight for k, g in enumerate(basic) if (weight := rest.coeff(g)) != 0}
            rest -= distribute(sp.Add(*(weight * basic[k] for k, weight in weights.items())))
            if rest != 0 or any(w.has(t, T) or depends_on_state(w) for w in weights.values()):
                raise SemiswapError(
                    f"samples: no sum of products of returns estimates Average({f}); only σ₁², "
                    "σ₂², ρ(t)σ₁σ₂ and their combinations with constant weights can be sampled"
                )
            combinations.append(weights)
        return cls(basic, combinations)

    @property
    def weights(self) -> list[sp.Expr]:
        return [weight for weights in self.combinations for weight in weights.values()]

    def of_averages(self, basic: Raw, constant: Callable[[sp.Expr], Any]) -> Raw:
        """Raw moments of the averages, from those of the products. `constant` enters their ring."""

        @cache
        def raw(index: Index, done: Index = (0, 0, 0)) -> Any:
            if not any(index):
                return basic(done)
            chosen = first_of(index)
            terms = []
            for k, weight in self.combinations[chosen.index(1)].items():
                value = raw(minus(index, chosen), plus(done, unit(k, 3)))
                terms.append(value if weight == 1 else constant(weight) * value)
            return total(terms)

        return raw


def with_volatility_held(request: Request, samples: sp.Expr) -> Request:
    """The sampled moments as moments of further continuous averages, for any setting.

    If volatility is held within each interval, the cumulants of one interval's products are state
    functions κ. The sampled averages then have the generating function of Σ sᵝ Average(κ[β]) /
    (β! n^(|β| − 1)). This is exact but for the intervals in which volatility changes.
    """
    returns = Returns.of(request.integrands)

    def normal(index: Index) -> sp.Expr:
        terms = pairings(index).items()
        return sp.Add(*(n * sp.Mul(*map(pow, returns.integrands, part)) for part, n in terms))

    cumulant = cumulants(returns.of_averages(normal, lambda weight: weight))
    blocks = sorted({part for index in request.indices for part in below(index) if any(part)})
    request.budget.require(_TERMS_A_BLOCK * len(blocks) * request.products)
    integrands = [sp.expand(cumulant(block) / samples ** (sum(block) - 1)) for block in blocks]

    @cache
    def partitions(index: Index) -> dict[Index, int]:
        """How often each choice of blocks arises among the partitions of the factors."""
        if not any(index):
            return {(0,) * len(blocks): 1}
        found: dict[Index, int] = {}
        others = minus(index, first_of(index))
        for rest in below(others):
            block = unit(blocks.index(minus(index, rest)), len(blocks))
            for counts, ways in partitions(rest).items():
                accumulate(found, plus(counts, block), choose(others, rest) * ways)
        return found

    def kind(raw: Raw) -> Raw:
        return request.kind(cache(lambda i: total(n * raw(c) for c, n in partitions(i).items())))

    return replace(request, integrands=integrands, kind=kind)
