"""A stay in a regime, with its hazard and integrands expanded in the time u from now.

From one age, the module gives those series. From a mixture of ages, the time left has a density
d(u), and the hazard follows from it: h(u) ⋅ (1 − ∫₀ᵘ d) = d(u).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..declarations import Parameters, Regime, Value
from ..kernel import Terms, accumulate, sums, survival_series
from .signature import Ages, Stay, density_name, exit_rate_name


@dataclass(frozen=True)
class Visit:
    stay: Stay
    regime: Regime
    # The age that `series` are about.
    since: Value
    series: dict[str, Terms]

    @classmethod
    def of(
        cls, stay: Stay, regime: Regime, p: Parameters, given: Callable[[str], Value], depth: int
    ) -> "Visit":
        """For moments up to the order `depth`. `given` makes an input from its name."""
        if stay.ages is Ages.ONE:
            return cls(stay, regime, given(stay.age), regime.series_at(p, given(stay.age)))
        series = regime.series_at_zero(p)
        if stay.ages is Ages.ZERO:
            return cls(stay, regime, 0.0, series)
        density: Terms
        if stay.ages is Ages.MANY:
            density = {n: given(density_name(stay.state, n)) for n in range(depth)}
        else:
            survival = survival_series(series["hazard"], depth - 1, float)
            density = {n: c * given(exit_rate_name(stay.state)) for n, c in survival.items()}
        return cls(stay, regime, 0.0, series | {"hazard": _hazard(density, depth - 1)})

    @property
    def has_one_age(self) -> bool:
        """If not, its levels are steady, and its hazard is known only as a series."""
        return self.stay.ages in (Ages.ZERO, Ages.ONE)

    @property
    def is_newborn(self) -> bool:
        """Whether it has the call's own `age`, which is 0 and matters."""
        return self.stay.ages is Ages.ZERO and self.stay.age == "age" and not self.regime.ageless

    def a_little_older(self, age: Value) -> "Visit | None":
        """From age 0 to a small `age`, to first order; None if there is no derivative in it."""
        moved = {name: dict(terms) for name, terms in self.series.items()}
        for name, terms in self.series.items():
            for power, value in terms.items():
                if power < 0 or (0 < power < 1 and name != "hazard"):
                    return None
                if power:
                    accumulate(moved[name], power - 1, float(power) * value * age)
        return replace(self, series=moved)


def _hazard(density: Terms, order: int) -> Terms:
    """Solve hazard ⋅ (1 − ∫ density) = density, power by power."""
    ended = {power + 1: value / float(power + 1) for power, value in density.items()}
    hazard: Terms = {}
    for power in sorted(
        {p + q for p in density for q in (0, *sums(ended, order)) if p + q <= order}
    ):
        earlier = (value * hazard[power - q] for q, value in ended.items() if power - q in hazard)
        hazard[power] = sum(earlier, density.get(power, 0.0))
    return hazard
