"""A finite semi-Markov model of volatility."""

import hashlib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import sympy as sp

from ..algebra.exact import exact, substitute
from ..algebra.hazards import in_standard_functions
from ..algebra.symbols import age as age_symbol
from ..algebra.symbols import rho, sigma, sigma_1, sigma_2, t
from ..display.document import Block, Displayable, Equation, Heading, Text, values_sentence
from ..kernel.errors import ModelError, SemiswapError
from .building import build
from .process import Process, Vector
from .tables import resolve, table, tidy
from .validation import validate


class Model(Displayable):
    """Regimes with their volatilities, sojourn laws and jumps.

    The arguments are the tables of a model file. A value is a number, a formula as text, or a
    SymPy expression, whose symbols are matched to the parameters by name.

    >>> model = Model(
    ...     {
    ...         "calm": {"volatility": 0.1, "sojourn": {"hazard": "k * age"}, "next": "stress"},
    ...         "stress": {"volatility": 0.3},
    ...     },
    ...     parameters={"k": 4},
    ... )
    >>> model.Q(sigma**2)
    {'calm': 2*age*k/25, 'stress': 0}
    """

    def __init__(
        self,
        states: Mapping[str, Mapping[str, Any]],
        parameters: Mapping[Any, Any] | None = None,
        correlation: Any = None,
        *,
        name: str = "model",
        description: str = "",
    ) -> None:
        self.name, self.description = str(name), str(description)
        self._build((states, {} if parameters is None else parameters, correlation), {}, "")

    def _build(self, tables: tuple[Any, Any, Any], fixed: dict[str, sp.Expr], file: str) -> None:
        self._parts = build(*tables, fixed)
        validate(self._parts, f"{file}: " if file else "")
        self._tables, self._fixed, self._file = deepcopy(tables), fixed, file

    @classmethod
    def _from(
        cls, tables: tuple[Any, Any, Any], fixed: dict[str, sp.Expr], file: str, **labels: str
    ) -> "Model":
        model = cls.__new__(cls)
        vars(model).update(labels)
        model._build(tables, fixed, file)
        return model

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._parts.states)

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr]:
        """Each parameter's symbol and default value; ready for `expr.subs`."""
        return dict(self._parts.parameters)

    @property
    def assets(self) -> int:
        return len(self._parts.states[0].volatility)

    @property
    def fingerprint(self) -> str:
        """Changes with what the model says, but not with how its file is laid out."""
        facts: list[object] = [self._parts.correlation, sorted(map(str, self.parameters.items()))]
        for state in self._parts.states:
            facts += [
                state.name,
                state.volatility,
                state.law.name,
                state.law.arguments,
                state.jumps,
            ]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def fix(self, *names: str, **values: Any) -> "Model":
        """This model with numbers for some parameters: `names` at their defaults, and `values`.

        With no arguments, every parameter takes its default.
        """
        defaults = {symbol.name: value for symbol, value in self.parameters.items()}
        chosen = [resolve(name, defaults, "parameter") for name in names]
        fixed = {name: defaults[name] for name in (chosen if names or values else defaults)}
        fixed |= table(values, defaults, "parameter")
        labels = {"name": self.name, "description": self.description}
        return self._from(self._tables, self._fixed | fixed, self._file, **labels)

    def Q(self, f: sp.Expr | Sequence[sp.Expr] | Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        """Qf in each state. `f` is one formula in `age` and the volatilities, or one per state."""
        if isinstance(f, Mapping):
            f = [value for _, value in sorted((self._index(k), v) for k, v in f.items())]
        process = self._process(0, age_symbol)
        if not isinstance(f, Sequence):
            vector = process._lift(exact(f))
        elif len(f) == len(self.states):
            vector = Vector(process._lift(exact(g))[x] for x, g in enumerate(f))
        else:
            raise SemiswapError(f"f needs one value for each of the {len(self.states)} states")
        return dict(zip(self.states, self._apply(vector), strict=True))

    def evaluate(self, expr: sp.Expr, state: str | int = 0, age: Any = 0) -> sp.Expr:
        """An abstract result on this model, by differentiating in `age` as often as it takes."""
        index = self._index(state)
        return self._process(index, self._start_age(index, age)).evaluate(expr)

    def _process(self, state: int, age: sp.Expr) -> Process:
        values: dict[Any, Any] = {
            symbol: [self._in_state(symbol, x) for x in range(len(self.states))]
            for symbol in (sigma, sigma_1, sigma_2)[: self.assets + 1]
        }
        if self.assets == 2:
            values[rho(t)] = self._parts.correlation
        return Process._on_vectors(self._apply, len(self.states), values, state, {age_symbol: age})

    def _apply(self, f: Vector) -> Vector:
        rows = []
        for state, value in zip(self._parts.states, f, strict=True):
            landed = sp.Add(*(p * f[y].subs(age_symbol, 0) for y, p in state.jumps.items()))
            if landed.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                raise SemiswapError(f"after a jump from {state}, f is not finite at age 0")
            hazard = in_standard_functions(state.law.hazard)
            rows.append(value.diff(age_symbol) + hazard * (landed - value))
        return Vector(rows)

    def _in_state(self, expr: sp.Expr, state: int) -> sp.Expr:
        """`expr` with this state's volatilities and the model's correlation written in."""
        volatility = self._parts.states[state].volatility
        if self.assets == 1 and expr.has(sigma_2, rho):
            raise SemiswapError(f"this needs two assets, but the model {self.name!r} has one")
        if self._parts.correlation is not None:
            expr = expr.replace(rho, lambda s: self._parts.correlation.subs(t, s))
        return substitute(
            expr, {sigma: volatility[0], sigma_1: volatility[0], sigma_2: volatility[-1]}
        )

    def _index(self, state: object) -> int:
        if isinstance(state, str):
            return self.states.index(resolve(state, self.states, "state"))
        if isinstance(state, bool) or state not in range(len(self.states)):
            raise ModelError(f"unknown state {state!r}; give an index or one of {self.states}")
        return range(len(self.states)).index(state)  # type: ignore[arg-type]

    def _start_age(self, state: int, age: object) -> sp.Expr:
        value, regime = exact(age), self._parts.states[state]
        if value.is_number and not (value.is_real and value >= 0):
            raise SemiswapError(f"age must be 0 or more, not {age}")
        if (value - regime.law.end).is_nonnegative:
            raise SemiswapError(f"age {age} cannot be reached: {regime} ends by {regime.law.end}")
        return value

    def _reachable(self, state: int) -> list[int]:
        """The states that a jump can lead to, in any number of steps."""
        found = list(self._parts.states[state].jumps)
        for x in found:
            found += [y for y in self._parts.states[x].jumps if y not in found]
        return sorted(found)

    @property
    def _positive(self) -> frozenset[sp.Symbol]:
        """The parameters that the model does not allow to be negative."""
        values = [
            v for state in self._parts.states for v in (*state.volatility, *state.jumps.values())
        ]
        for state in self._parts.states:
            values += [value for key, value in state.law.arguments.items() if key != "mu"]
        scaled = (value.as_coeff_Mul() for value in values)
        powers = (rest.as_base_exp() for factor, rest in scaled if factor > 0)
        return frozenset(b for b, n in powers if n in (1, -1) and b in self._parts.parameters)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {list(self.states)}, {self.assets} asset(s)>"

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading("Model {}", self.name)]
        if self.description:
            blocks.append(Text("{}", tidy(self.description)))
        if self.parameters:
            blocks.append(values_sentence("By default", self.parameters))
        if self._parts.correlation is not None:
            blocks.append(Equation(rho(t), self._parts.correlation))
        for x, state in enumerate(self._parts.states):
            symbols = (sigma,) if self.assets == 1 else (sigma_1, sigma_2)
            levels = dict(zip(symbols, state.volatility, strict=True))
            blocks.append(
                values_sentence(f"State {x} is {{}} ({state.law.name}), with", levels, state.name)
            )
            f = sp.Function("f")
            landed = sp.Add(*(p * f(y, 0) for y, p in state.jumps.items()))
            jump = in_standard_functions(state.law.hazard) * (landed - f(x, age_symbol))
            rate = f(x, age_symbol).diff(age_symbol) + jump
            blocks.append(Equation((f"Qf({x}, age)", rf"Qf({x}, \mathrm{{age}})"), rate))
        return blocks
