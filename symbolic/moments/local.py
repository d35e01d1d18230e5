"""A model near its start: each regime that can be met, expanded in powers of age and time.

A regime that is under way today counts as one more regime, which no jump leads back to. If its age
is uncertain, what is left of its sojourn has a law of its own, with the survival

    Σ pᵢ S(aᵢ + u) / S(aᵢ)  for ages aᵢ,        1 − ∫₀ᵘ S / ∫₀^∞ S  for stationary ages
"""

from collections.abc import Iterator, Sequence
from functools import partial

import sympy as sp

from ..algebra.exact_numbers import assuming_positive, distribute
from ..algebra.expansion import expand_about
from ..algebra.symbols import age
from ..kernel.errors import NoSeriesError
from ..kernel.jets import LocalRegime
from ..kernel.powers import Power, Terms, Terms2, accumulate
from ..kernel.start import Start, Stay
from ..models.ages import is_rounded, newborn_share, over_ages, too_many_ages
from ..models.parts import Parts
from ..models.sojourns import accrued
from .averages import weighted_terms
from .on_model import hazard_terms, integrand_terms, weight_terms

# The time from today.
_WAIT = sp.Dummy("u")


class LocalModel:
    """The `regimes` up to this order, and the probability of each at the `start`."""

    def __init__(
        self, integrands: Sequence[sp.Expr], parts: Parts, start: Start, order: Power
    ) -> None:
        self._integrands, self._parts, self._order = integrands, parts, order
        self._renewed = renewed_states(parts, start)
        self.regimes = [self._regime(x, sp.S.Zero) for x in self._renewed]
        self.start: dict[int, sp.Expr] = {}
        for stay in start.stays:
            for regime, probability in self._under_way(stay):
                if regime not in self.regimes:
                    self.regimes.append(regime)
                accumulate(self.start, self.regimes.index(regime), probability)

    def _under_way(self, stay: Stay) -> Iterator[tuple[LocalRegime, sp.Expr]]:
        x, state = stay.state, self._parts.states[stay.state]
        if stay.ages and not is_rounded(stay):
            yield from (
                (self._aged(x, since), p) for since, p in zip(stay.ages, stay.weights, strict=True)
            )
            return
        if any(self._parts.in_state(f, x).has(age) for f in self._integrands):
            cause = f"what {state} accrues moves with age"
            if stay.ages:
                raise too_many_ages(stay, cause)
            raise NoSeriesError(
                f'no series in T from stationary ages: {cause}. Use expansion="long"'
            )
        if not state.law.hazard.has(age):
            yield self._regime(x, sp.S.Zero), stay.probability
        elif not stay.ages:
            yield self._regime(x, sp.S.Zero, self._stationary_survival(x)), stay.probability
        else:
            # Age 0 stands apart, since its powers may be fractions.
            fresh = newborn_share(stay)
            survival = self._mixed_survival(stay) / (stay.probability - fresh)
            yield self._regime(x, sp.S.Zero, survival), stay.probability - fresh
            if fresh != 0:
                yield self._aged(x, sp.S.Zero), fresh

    def _aged(self, x: int, since: sp.Expr) -> LocalRegime:
        return self.regimes[self._renewed.index(x)] if since == 0 else self._regime(x, since)

    def _survival(self, x: int, since: sp.Expr) -> Terms:
        hazard = hazard_terms(self._parts.states[x], since, self._order, self._tidy)
        return expand_about(sp.exp(-_integral(hazard)), _WAIT, sp.S.Zero, self._order)

    def _stationary_survival(self, x: int) -> sp.Expr:
        mean_sojourn = accrued(self._parts.states[x].law, (sp.S.One,), sp.S.Zero)
        return 1 - _integral(self._survival(x, sp.S.Zero)) / mean_sojourn

    def _mixed_survival(self, stay: Stay) -> sp.Expr:
        """The sum over the ages other than 0."""

        def at(coefficient: sp.Expr, since: sp.Expr) -> sp.Expr:
            return coefficient.subs(age, since) if since != 0 else sp.S.Zero

        terms = self._survival(stay.state, age).items()
        return sp.Add(*(over_ages(stay, partial(at, c)) * _WAIT**p for p, c in terms))

    def _regime(self, x: int, since: sp.Expr, survival: sp.Expr | None = None) -> LocalRegime:
        """State x from the age `since`; with a `survival`, that takes the place of its law."""
        state = self._parts.states[x]
        if survival is None:
            hazard = hazard_terms(state, since, self._order, self._tidy)
        else:
            rate = -survival.diff(_WAIT) / survival
            hazard = expand_about(rate, _WAIT, sp.S.Zero, self._order - 1, self._tidy)
        jumps = {self._renewed.index(y): p for y, p in state.jumps.items()}
        return LocalRegime(hazard, jumps, [self._expanded(f, x, since) for f in self._integrands])

    def _expanded(self, f: sp.Expr, x: int, since: sp.Expr) -> Terms2:
        terms: Terms2 = {}
        for weight, g in weighted_terms(self._parts.in_state(f, x)):
            in_age = integrand_terms(self._parts.states[x], g, since, self._order, self._tidy)
            for j, w in weight_terms(weight, sp.S.Zero, self._order).items():
                for i, value in in_age.items():
                    if i + j <= self._order:
                        accumulate(terms, (i, j), w * value)
        return terms

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        roots = any(not power.exp.is_Integer for power in value.atoms(sp.Pow))
        return distribute(assuming_positive(value, self._parts.positive) if roots else value)


def renewed_states(parts: Parts, start: Start) -> list[int]:
    """The states that can be met at age 0."""
    fresh = (stay.state for stay in start.stays if newborn_share(stay) != 0)
    return sorted({*fresh, *parts.renewed(start)})


def _integral(terms: Terms) -> sp.Expr:
    return sp.Add(*(c * _WAIT ** (p + 1) / (p + 1) for p, c in terms.items()))
