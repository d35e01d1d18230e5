"""What is known when a swap is priced: a law over the regime and its age."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..kernel.errors import ModelError
from ..kernel.start_table import ages_and_probabilities, is_stationary
from .jumps import normalised
from .tables import as_list, at, resolve, table


class Atom(NamedTuple):
    state: int
    # None where only the regime was given: it is then 0, or the `age` of the call.
    age: sp.Expr | None
    probability: sp.Expr


@dataclass(frozen=True)
class Start:
    """A law with finitely many `atoms`; with none, the stationary law."""

    atoms: tuple[Atom, ...]
    # What the user should be told if the probabilities had to be normalised.
    warning: str = ""

    @classmethod
    def certain(cls, state: int) -> "Start":
        return cls((Atom(state, None, sp.S.One),))

    @property
    def stationary(self) -> bool:
        return not self.atoms


def read_start(written: object, states: Sequence[str], read: Callable[[object], sp.Expr]) -> Start:
    """From a state's name, "stationary" or a table. `read` gives each number its value."""
    if is_stationary(written, states):
        return Start(())
    if isinstance(written, str):
        return Start.certain(states.index(resolve(written, states, "state")))
    if not isinstance(written, Mapping):
        raise ModelError(
            'expected a state\'s name, "stationary", or probabilities by name, as in '
            f"{{ calm = 0.3, stress = 0.7 }}; not {written!r:.60}"
        )
    atoms = []
    for name, entry in table(written, states, "state").items():
        with at(name):
            atoms += _atoms(states.index(name), entry, read)
    atoms.sort(key=lambda atom: atom.state)
    kept, warning = normalised({n: atom.probability for n, atom in enumerate(atoms)})
    for n, probability in kept.items():
        if probability.is_negative:
            name = states[atoms[n].state]
            raise ModelError(
                f"{name}: a probability is {sp.N(probability, 6)}, but must be 0 or more"
            )
    return Start(tuple(atoms[n]._replace(probability=p) for n, p in kept.items()), warning)


def _atoms(state: int, entry: object, read: Callable[[object], sp.Expr]) -> list[Atom]:
    if not isinstance(entry, Mapping):
        return [Atom(state, None, read(entry))]
    ages, probabilities = map(as_list, ages_and_probabilities(entry))
    if len(ages) != len(probabilities):
        raise ModelError(
            f"{len(ages)} ages but {len(probabilities)} probabilities; give one for each age"
        )
    atoms = []
    for written, probability in zip(ages, probabilities, strict=True):
        if (age := read(written)).is_negative:
            raise ModelError(f"an age is {sp.N(age, 6)}, but must be 0 or more")
        atoms.append(Atom(state, age, read(probability)))
    return atoms
