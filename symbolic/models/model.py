"""A finite semi-Markov model of volatility."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.hazards import in_standard_functions
from ..algebra.linearity import is_nonlinear_in_start
from ..algebra.symbols import age as age_symbol
from ..algebra.symbols import rho, sigma, sigma_1, sigma_2, t
from ..display.document import Block, Displayable, Heading, Text
from ..kernel.errors import ModelError, ModelWarning, SemiswapError
from ..kernel.start import Start, known_state
from .ages import at_age
from .building import build
from .description import described
from .evaluator import Evaluator, Vector
from .long_run import LongRun
from .parts import Parts
from .tables import plain, resolve, table, tidy
from .today import start_of
from .validation import validate

# The states, the parameters, the correlation and the start, as they were written.
Tables = tuple[Any, ...]


class Model(Displayable):
    """Regimes with their volatilities, sojourn laws and jumps.

    The arguments are the tables of a model file. A value is a number, a formula as text, or a
    SymPy expression, whose symbols are matched to the parameters by name. Its other symbols need no
    default, and it may hold undefined functions of age; only pricing needs numbers for those. NumPy
    arrays serve as lists, and pandas Series as tables.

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
        start: Any = None,
        name: str = "model",
        description: str = "",
    ) -> None:
        self.name, self.description = str(name), str(description)
        tables = (states, {} if parameters is None else parameters, correlation, start)
        self._build(tables, {}, "")

    def _build(
        self, tables: Tables, fixed: dict[str, sp.Expr], file: str, known: Sequence[str] = ()
    ) -> None:
        """`known` are the doubts that the user has been told of already."""
        self._tables, self._fixed, self._file = tuple(plain(tables)), plain(fixed), file
        self._parts = build(self._fixed, *self._tables)
        self._doubts = validate(self._parts, self._tables)
        for doubt in self._doubts:
            if doubt not in known:
                warnings.warn(f"{file}: {doubt}" if file else doubt, ModelWarning, stacklevel=3)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The parts hold Dummy symbols, which are other ones in another process.
        vars(self).update(state)
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            self._build(state["_tables"], self._fixed, self._file)

    @classmethod
    def from_tables(cls, tables: Tables, file: str, name: str, description: str) -> "Model":
        """For the package's own use: the model whose tables were read from `file`."""
        model = cls.__new__(cls)
        model.name, model.description = name, description
        model._build(tables, {}, file)
        return model

    @property
    def parts(self) -> Parts:
        """For the package's own use: the states, laws and jumps as expressions."""
        return self._parts

    @property
    def file_name(self) -> str:
        """The name of the file that it was read from; empty if it was built in Python."""
        return self._file

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._parts.states)

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr]:
        """Each parameter's symbol and default, or itself if it has none; for `expr.subs`."""
        return dict(self._parts.parameters)

    @property
    def assets(self) -> int:
        return self._parts.assets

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
            if state.correlation is not None:
                facts.append(state.correlation)
        if self._parts.start:
            facts.append(
                [
                    (stay.state, *pair)
                    for stay in self._parts.start.stays
                    for pair in zip(
                        stay.ages or [None], stay.weights or [stay.probability], strict=True
                    )
                ]
            )
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def fix(self, /, *names: str, **values: Any) -> "Model":
        """This model with numbers for some parameters: `names` at their defaults, and `values`.

        With no arguments, every parameter takes its default.
        """
        defaults = {symbol.name: value for symbol, value in self.parameters.items()}
        chosen = [resolve(name, defaults, "parameter") for name in names]
        fixed = {name: defaults[name] for name in (chosen if names or values else defaults)}
        if unknown := [name for name in chosen if not fixed[name].is_number]:
            raise ModelError(
                f"{unknown[0]} has no default; give it a value, as in {unknown[0]}=0.2"
            )
        fixed = {name: value for name, value in fixed.items() if value.is_number}
        fixed |= table(values, defaults, "parameter")
        model = object.__new__(type(self))
        model.name, model.description = self.name, self.description
        model._build(self._tables, self._fixed | fixed, self._file, self._doubts)
        return model

    def Q(self, f: sp.Expr | Sequence[sp.Expr] | Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        """Qf in each state. `f` is one formula in `age` and the volatilities, or one per state."""
        f = plain(f)
        if isinstance(f, Mapping):
            f = [
                value for _, value in sorted((known_state(k, self.states), v) for k, v in f.items())
            ]
        process = self.evaluator(at_age(0, age_symbol), range(len(self.states)))
        if not isinstance(f, Sequence):
            vector = process.lift(exact(f))
        elif len(f) == len(self.states):
            vector = Vector(process.lift(exact(g))[x] for x, g in enumerate(f))
        else:
            raise SemiswapError(f"f needs one value for each of the {len(self.states)} states")
        return dict(zip(self.states, self._apply(process.written_out(vector)), strict=True))

    def evaluate(self, expr: sp.Expr, state: Any = None, age: Any = 0) -> sp.Expr:
        """An abstract result on this model, by differentiating in `age` as often as it takes.

        `state` and `age` are as in `derive`. An abstract result is a function of today's regime
        and age, so from an uncertain start this is its mean.
        """
        start = start_of(self._parts, state, age, stacklevel=3)
        value = self.evaluator(start).evaluate(expr)
        if not start.certain and is_nonlinear_in_start(exact(expr)):
            warnings.warn(
                "the start is uncertain, and this is the mean of the formula over it. A variance "
                "or a convexity then leaves out the doubt about the start; to count that in, "
                "derive on the model, as in derive(swap, model, state=...)",
                ModelWarning,
                stacklevel=2,
            )
        return value

    def evaluator(self, start: Start, states: Sequence[int] = ()) -> Evaluator:
        """For the package's own use: Q, Π and D on this model, from this start.

        `states` are those that count, if not just those that the start leads to.
        """
        size, states = len(self.states), states or self._parts.met(start)
        symbols = (sigma, sigma_1) if self.assets == 1 else (sigma, sigma_1, sigma_2, rho(t))
        values = {f: [self._parts.in_state(f, x) for x in range(size)] for f in symbols}
        basis = partial(LongRun, self._parts, states)
        return Evaluator(self._apply, size, values, start, states, {}, basis)

    def _apply(self, f: Vector) -> Vector:
        rows = []
        for state, value in zip(self._parts.states, f, strict=True):
            landed = sp.Add(*(p * f[y].subs(age_symbol, 0) for y, p in state.jumps.items()))
            if landed.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                raise SemiswapError(f"after a jump from {state}, f is not finite at age 0")
            hazard = in_standard_functions(state.law.hazard)
            rows.append(value.diff(age_symbol) + hazard * (landed - value))
        return Vector(rows)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {list(self.states)}, {self.assets} asset(s)>"

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading("Model {}", self.name)]
        if self.description:
            blocks.append(Text("{}", tidy(self.description)))
        return blocks + described(self._parts)
