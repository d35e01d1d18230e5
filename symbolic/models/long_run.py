"""Π and D on a semi-Markov model, from moments of its sojourn laws.

Let G f be what f accrues until the next jump, P the jump probabilities, ν their stationary law and
Z their own deviation matrix. By the renewal–reward theorem and its refinement,

    Π f = ν⋅G f / ν⋅G 1,        D f = h − Π h,        h = G g + P Z (G g at age 0),    g = f − Π f

So the basic functions are G(w₁ G(w₂ …)), which `sojourns.accrued` gives. Each closed class of
states has its own Π f, and a transient state mixes those by its chances of ending in each.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import sympy as sp

from ..algebra.compact import compact, reciprocal
from ..algebra.exact_numbers import substitute
from ..algebra.laurent import Laurent, Ring
from ..algebra.spectrum import Spectrum
from ..algebra.symbols import age
from ..kernel.errors import NoSeriesError
from .basis import Basis, Combination, Key
from .laws import degree, exponential
from .parts import Parts, State
from .sojourns import Integrands, accrued, require_finite, require_moment


class LongRun(Basis):
    """The model `parts` on `states`, which no jump may leave."""

    def __init__(self, parts: Parts, states: Sequence[int], ring: Ring) -> None:
        self._defaults = parts.defaults
        self._regimes = {x: _renewing(parts.states[x], x) for x in states}
        # Stand-ins for integrands that move with age, and for what words accrue in a state.
        self._letters: dict[sp.Symbol, sp.Expr] = {}
        self._words: dict[sp.Symbol, tuple[int, Integrands]] = {}
        self._name, self._accrued = cache(self._new_name), cache(self._worked_out)
        super().__init__(states, ring)

    @cached_property
    def _chain(self) -> "_JumpChain":
        return _JumpChain({x: state.jumps for x, state in self._regimes.items()}, self.ring)

    def require_order(self, order: int) -> None:
        """Refuse unless the laws' tails are so light that the error is below 1/T^order."""
        for x, state in self._regimes.items():
            # A recurrent state is met in mid-sojourn, which favours long ones by one more power.
            power = order + 1 if x in self._chain.recurrent else order
            require_moment(state, power, self._defaults)
            if state.law.tail_index is not None and not state.law.tail_index.is_number:
                self.conditions.append(state.law.tail_index > power)

    def shares_of_time(self) -> dict[int, sp.Expr]:
        """The stationary probability of each state that the market keeps returning to."""
        laws = [law for law, _ in self._chain.classes]
        if len(laws) > 1:
            first, second = (self._regimes[min(law)].name for law in laws[:2])
            raise NoSeriesError(f"no jumps lead from {first!r} to {second!r}, nor back")
        times = {x: p * self._accrued(x, (sp.S.One,), sp.S.Zero) for x, p in laws[0].items()}
        per_cycle = reciprocal(sp.Add(*times.values()))
        return {x: time * per_cycle for x, time in times.items()}

    @property
    def unknowns(self) -> int:
        means = {state.law.moment or state.law.hazard for state in self._regimes.values()}
        return sum(not mean.xreplace({degree: sp.S.One}).is_Rational for mean in means)

    def moves(self, factor: sp.Expr) -> bool:
        return any(s == age or s in self._words or s in self._letters for s in factor.free_symbols)

    def integrand(self, values: Sequence[sp.Expr]) -> Combination:
        """A level and each state's gap to it. Central moments then hold the gaps alone."""
        level = next((values[x] for x in self.states if not values[x].has(age)), sp.S.Zero)
        gaps = []
        for x in self.states:
            if values[x].has(age):
                self._letters[name := sp.Dummy("f")] = values[x]
                gaps += [((x, name), self.ring(1)), ((x, sp.S.One), -1 * self.ring.whole(level))]
            else:
                gaps.append(((x, sp.S.One), self.ring.whole(values[x] - level)))
        return self.one.scaled(self.ring.whole(level)) + self.combined(gaps)

    def mean(self, f: Combination) -> Combination:
        terms = []
        for law, chances in self._chain.classes:
            cycle = sp.Add(*(p * self._accrued(x, (sp.S.One,), sp.S.Zero) for x, p in law.items()))
            # The ring does not know that cycle / cycle is 1, so a constant is taken out first.
            constant = f.terms.get((min(law), sp.S.One), self.ring(0))
            rest = (f + -1 * self.one.scaled(constant)).terms.items()
            inside = self.combined((key, c) for key, c in rest if key[0] in law)
            reward = self._at_age_zero(inside.mapped(self._until_jump))
            total = self.ring.sum(self.ring(p) * reward[x] for x, p in law.items())
            level = constant + total * self.ring(reciprocal(cycle))
            terms += [((x, sp.S.One), self.ring(p) * level) for x, p in chances.items()]
        return self.combined(terms)

    def deviation(self, f: Combination) -> Combination:
        first = (f + -1 * self.mean(f)).mapped(self._until_jump)
        reward = self._at_age_zero(first)
        later = self.combined(
            ((x, sp.S.One), self.ring(weight) * reward[y])
            for x, row in self._chain.onward.items()
            for y, weight in row.items()
        )
        return first + later + -1 * self.mean(first + later)

    def written_out(self, expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        since = point.get(age, age)
        names = expr.free_symbols & self._words.keys()
        words = {name: self._accrued(*self._words[name], since) for name in names}
        return substitute(expr.xreplace(self._letters), {age: since}).xreplace(words)

    def _at_age_zero(self, f: Combination) -> dict[int, Laurent]:
        return {x: f.at(x, {age: sp.S.Zero}) for x in self.states}

    def _until_jump(self, key: Key) -> Combination:
        """G of a basic function."""
        x, formula = key
        phases = self._regimes[x].law.phases
        if formula == 1 and phases is not None and phases[0] == 1:  # no memory, so a constant
            return self.combined([(key, self.ring(1 / phases[1]))])
        name = next((f for f in sp.Mul.make_args(formula) if f in self._words), None)
        letter, rest = (formula, ()) if name is None else (formula / name, self._words[name][1])
        word = (self.written_out(letter, {}), *rest)
        return self.combined([((x, self._name(x, word)), self.ring(1))])

    def _new_name(self, x: int, word: Integrands) -> sp.Symbol:
        name = sp.Dummy("accrued")
        self._words[name] = x, word
        return name

    def _worked_out(self, x: int, word: Integrands, since: sp.Expr) -> sp.Expr:
        state = self._regimes[x]
        if state.law.name == "absorbing" and any(letter.has(age) for letter in word):
            raise NoSeriesError(f"{state} is never left, and what it accrues moves with age")
        require_finite(state, word, self._defaults)
        if since == age:  # the integrals need that name for themselves
            now = sp.Dummy("age")
            return accrued(state.law, word, now).xreplace({now: age})
        return accrued(state.law, word, since)


class _JumpChain:
    """The order in which states are visited, whatever the time that each takes."""

    def __init__(self, jumps: dict[int, dict[int, sp.Expr]], ring: Ring) -> None:
        states, identity = list(jumps), sp.eye(len(jumps))
        matrix = sp.Matrix([[jumps[x].get(y, 0) for y in states] for x in states])
        limit, deviation = (
            {
                x: dict(zip(states, row, strict=True))
                for x, row in zip(states, m.tolist(), strict=True)
            }
            for m in Spectrum(matrix - identity).long_run(ring.spend)
        )
        # P Z is Z − 1 on what has mean zero in each closed class.
        self.onward = {x: row | {x: row[x] - 1} for x, row in deviation.items()}
        self.recurrent = [x for x in states if limit[x][x] != 0]
        laws = ({y: p for y, p in limit[x].items() if p != 0} for x in self.recurrent)
        # Each closed class's stationary law, and every state's chance of ending in that class.
        self.classes = [
            (law, {x: compact(sp.Add(*(limit[x][y] for y in law))) for x in states})
            for law in {tuple(law): law for law in laws}.values()
        ]


def _renewing(state: State, x: int) -> State:
    """A state that is never left is one that renews itself, at any rate."""
    if state.jumps and state.law.hazard != 0:
        return state
    return replace(state, law=replace(exponential(sp.S.One), name="absorbing"), jumps={x: sp.S.One})
