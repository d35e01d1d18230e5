"""Series strikes with `convexity="exact"`: the kernel's `true_series`, traced into a graph."""

from collections.abc import Sequence
from math import factorial, prod

from .. import convexity
from ..declarations import REALISED, Dynamics, Swap, Value
from ..kernel import Index, Terms, TooLargeError, accumulate, float_gamma, minus, true_series
from .graph import Graph
from .signature import Signature
from .traced_means import dirichlet_mean, gradient_through_means
from .tracer import Tracer, horner
from .visits import Visit

# So many products take about twenty seconds to trace.
_MOST_PRODUCTS = 3_000_000


class TrueTracer(Tracer):
    """Its `formula` is the payoff at the means, which serves only to size its error."""

    def __init__(
        self,
        dynamics: Dynamics,
        swap: Swap,
        signature: Signature,
        depth: int,
        graph: Graph | None = None,
    ) -> None:
        super().__init__(dynamics, swap, 0, signature, depth, graph)
        # By order: the strike, and how many means it has.
        self._strikes: dict[int, tuple[Value, int]] = {}

    def strike(self, order: int) -> Value:
        written = {} if self.running else self._from_formulas(order, self.dynamics.true_first_order)
        # They are written for the first asset.
        if self.swap.name in written and list(self.swap.powers) != ["Z"]:
            return horner({0: written[self.swap.name]}, 1.0)
        return self._traced(order)[0]

    def count_of_means(self, order: int) -> int:
        return self._traced(order)[1]

    def _traced(self, order: int) -> tuple[Value, int]:
        if order not in self._strikes:
            self._strikes[order] = self._series(order, self.starts)
        return self._strikes[order]

    def _strike_from(self, order: int, starts: list[Visit]) -> Value:
        return self._series(order, starts)[0]

    def _gradient(self, strike: Value, names: Sequence[str]) -> list[Value]:
        return gradient_through_means(strike, names)

    def _series(self, order: int, starts: list[Visit]) -> tuple[Value, int]:
        regimes = [self._local(visit, order) for visit in (*starts, *self.later)]
        powers, spent = list(self.swap.powers.values()), 0

        # A running swap's average is its past, plus the share that lies ahead of the rest.
        past = [
            (1 - self.ahead) * self.running[REALISED[k]] if self.running else 0.0
            for k in self.swap.powers
        ]
        levels = [
            tuple(
                p + self.ahead * f.get((0, 0), 0.0) for p, f in zip(past, r.integrands, strict=True)
            )
            for r in regimes
        ]

        def slope(index: Index) -> float:
            return convexity.binomial(powers, index) * prod(map(factorial, index))

        def spend(products: int) -> None:
            nonlocal spent
            if (spent := spent + products) > _MOST_PRODUCTS:
                raise TooLargeError(
                    f'order {order} with convexity="exact" has too many terms; lower the order, or '
                    "leave it out for the exact price"
                )

        start = dict(enumerate(self.probabilities))
        found = list(
            true_series(
                regimes, levels, start, order, float, float_gamma, lambda i: not slope(i), spend
            )
        )
        terms: Terms = {}
        for power, (derivative, shapes, met), coefficient in found:
            mean = dirichlet_mean(minus(powers, derivative), shapes, met)  # type: ignore[arg-type]
            factor = slope(derivative) * self.ahead ** sum(derivative)
            accumulate(terms, power, factor * coefficient * mean)
        return horner(terms, self.maturity), len(found)

    def _refuse_what_has_no_series(self) -> None:
        if term := self.signature.forward or self.signature.samples:
            raise ValueError(
                f'{term}: convexity="exact" has no such series; leave out order for the exact '
                "price, or give the convexity a degree"
            )
