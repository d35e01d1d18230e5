"""A call's arguments as rows: broadcast, cut into chunks, and grouped."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..declarations import Array, Dynamics
from ..elementary import as_float64
from ..kernel import REALISED, SemiswapError, Start, Stay, known_state, state_index
from ..numerics.dual import seeded
from .contract import SIMPLE, Contract, probability_name
from .labels import axes_of, require_aligned

# Half a megabyte a column: Python's overhead is small beside that, and so is the memory.
CHUNK_ROWS = 65_536
Positions = NDArray[np.intp]
# Shares of a chunk, in no order that a grid of rows could fall in with.
_SCATTERED = np.sqrt(np.arange(2, 514) * 1e7) % 1


@dataclass(frozen=True)
class Rows:
    """Columns of `size` floats. A column that is the same in every row is one float."""

    columns: dict[str, Any]
    size: int
    # The shape of the whole book, and each row's flat position in it.
    shape: tuple[int, ...]
    positions: range | Positions
    contract: Contract = SIMPLE
    # By an array's id: the array, kept so that its id stays its own, and its extremes.
    _extremes: dict[int, tuple[Any, ...]] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def full(self, name: str) -> Array:
        return np.broadcast_to(self[name], self.size)

    def extremes(self, column: Any) -> tuple[Any, ...]:
        """The least and the greatest value, or NaN. Several tests ask, and one pass serves all."""
        if not isinstance(column, np.ndarray) or not column.ndim:
            return column, column
        if id(column) not in self._extremes:
            self._extremes[id(column)] = column, column.min(), column.max()
        return self._extremes[id(column)][1:]

    @property
    def parameters(self) -> SimpleNamespace:
        return SimpleNamespace(**self.columns)

    @property
    def forward(self) -> Any:
        """The time at which the averages begin."""
        return self[self.contract.forward] if self.contract.forward else 0.0

    @property
    def window(self) -> Any:
        """The time over which they are still to run."""
        if not self.contract.forward:
            return self["maturity"]
        return np.maximum(self["maturity"] - self.forward, 0)  # `forward` may be past by rounding

    @property
    def samples(self) -> Any:
        """The number of returns in that time; None for continuous averages."""
        return np.round(self[self.contract.samples]) if self.contract.samples else None

    def probabilities(self, states: int) -> dict[int, Any]:
        """Of each state that some row may start in. Not for the stationary law."""
        if self.contract.start is None:
            found = {x: 1.0 * (self["state"] == x) for x in range(states)}
        else:
            # Rounding may leave a sum near 1, and −1e-17 for 0.
            found = {
                x: np.maximum(self[name], 0) for x, name in self.contract.probabilities.items()
            }
            total = sum(found.values())
            found = {x: probability / total for x, probability in found.items()}
        return {x: probability for x, probability in found.items() if np.any(probability)}

    def first(self) -> "Rows":
        """The first row alone, with scalars for columns."""
        columns = {name: c[0] if np.ndim(c) else c for name, c in self.columns.items()}
        return Rows(columns, 1, self.shape, self.positions[:1], self.contract)

    def known_start(self) -> "Rows":
        """These rows, to start from their columns `state` and `age`."""
        return self.under(replace(self.contract, start=None, probabilities={}))

    def shifted_towards(self, states: Sequence[str], x: int, share: float) -> "Rows":
        """These rows, with this share of their start's probability moved to the state x."""
        start, before = self.contract.start, self.probabilities(len(states))
        names = {y: probability_name(state) for y, state in enumerate(states)}
        stays = tuple((start and start.with_ages(y)) or Stay(y, 1.0) for y in names)
        after = {n: (1 - share) * before.get(y, 0.0) + share * (y == x) for y, n in names.items()}
        contract = replace(self.contract, start=Start(stays), probabilities=names)
        return self.under(contract).with_columns(state=np.float64(0), **after)

    def under(self, contract: Contract) -> "Rows":
        return Rows(self.columns, self.size, self.shape, self.positions, contract)

    def with_columns(self, /, **columns: Any) -> "Rows":
        return Rows(self.columns | columns, self.size, self.shape, self.positions, self.contract)

    def take(self, which: Positions | slice) -> "Rows":
        if isinstance(which, slice):
            positions = self.positions[which]
        elif isinstance(self.positions, range):
            positions = self.positions.start + which
        else:
            positions = self.positions[which]
        columns = {name: c[which] if np.ndim(c) else c for name, c in self.columns.items()}
        return Rows(columns, len(positions), self.shape, positions, self.contract)

    def groups(self, keys: Sequence[Any]) -> Iterator[Positions | slice]:
        """The rows that agree in all `keys`."""
        varying = [key for key in keys if np.ndim(key) and (key != key[0]).any()]
        if not varying:
            yield slice(None)
            return
        order = np.lexsort(varying)
        changes = np.any([key[order[1:]] != key[order[:-1]] for key in varying], axis=0)
        yield from np.split(order, np.flatnonzero(changes) + 1)

    def members(self, keys: Sequence[Any]) -> list[Positions]:
        """The `groups`, each as an array of positions."""
        positions = np.arange(self.size)
        return [positions[group] for group in self.groups(keys)]

    def distinct(self, keys: Sequence[Any]) -> float:
        """About the number of `groups`, from a sample. A sort of all would slow a quick price."""
        varying = [key for key in keys if np.ndim(key)]
        if not varying:
            return 1
        whole = self.size <= len(_SCATTERED)
        sample = slice(None) if whole else np.unique((_SCATTERED * self.size).astype(int))
        drawn = np.array([key[sample] for key in varying])
        drawn = drawn[:, np.lexsort(drawn)]
        count, found = drawn.shape[1], 1 + np.any(np.diff(drawn), axis=0).sum()
        if whole or found < count / 2:
            return float(found)
        # Among n groups, m draws hold about m²/2n repeats.
        return float(min(self.size, count**2 / max(2 * (count - found), 1e-9)))

    def repeated(self, count: int) -> "Rows":
        """All the rows, and then all again, `count` times in all."""
        return self.take(np.tile(np.arange(self.size), count))

    def where(self, row: int) -> str:
        """Names a row for a message; empty if the call is scalar."""
        index = tuple(map(int, np.unravel_index(self.positions[row], self.shape or (1,))))
        return f" in row {index[0] if len(index) == 1 else index}" if self.shape else ""


def seeded_parameters(rows: Rows, dynamics: Dynamics, directions: Sequence[str]) -> SimpleNamespace:
    """The model's parameters, with their derivatives in those `directions` that name them."""
    return SimpleNamespace(**{n: seeded(rows[n], n, directions) for n in dynamics.defaults})


def over_chunks(
    arguments: Mapping[str, Any],
    states: Sequence[str],
    count: int,
    work: Callable[[Rows], Any],
    contract: Contract,
) -> list[Array]:
    """`count` results of the broadcast shape. Nothing else of the book's size is allocated."""
    require_aligned({name: axes_of(value) for name, value in arguments.items()})
    arrays = {name: _array(name, value) for name, value in arguments.items()}
    try:
        shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
        raise SemiswapError(f"these shapes do not broadcast together: {shapes}") from None
    results = [np.empty(shape) for _ in range(count)]
    size = results[0].size
    varying = {name: a for name, a in arrays.items() if a.size != 1}
    fixed = {name: a.reshape(1) for name, a in arrays.items() if a.size == 1}
    flat = {name: _flat(array, shape) for name, array in varying.items()}
    for first in range(0, size, CHUNK_ROWS):
        span = range(first, min(first + CHUNK_ROWS, size))
        pieces = fixed | {name: column[span.start : span.stop] for name, column in flat.items()}
        rows = Rows({}, len(span), shape, span, contract)
        for name, piece in pieces.items():
            column = _indices(piece, states, rows) if name == "state" else as_float64(name, piece)
            rows.columns[name] = column[0] if name in fixed else column
        _fill_in_no_past(rows.columns)
        for result, values in zip(results, work(rows), strict=True):
            result.reshape(-1)[span.start : span.stop] = values
    return [result[()] for result in results]


def _fill_in_no_past(columns: dict[str, Any]) -> None:
    """A row with no elapsed time needs no past, so a blank there is no missing value."""
    for name in columns.keys() & set(REALISED.values()):
        if np.any(blank := np.isnan(columns[name])):
            columns[name] = np.where(blank & (columns["elapsed"] == 0), 0.0, columns[name])[()]


def _array(name: str, value: Any) -> NDArray[Any]:
    if name == "state":
        # As objects, so that a list of names and indices does not turn into text.
        states = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
        missing = value.isna() if hasattr(value, "isna") else np.ma.getmask(value)
        return np.where(missing, np.nan, states.astype(object)) if np.any(missing) else states
    plain = type(value) is np.ndarray and value.dtype.kind in "biuf"
    return value if plain else as_float64(name, value)


def _flat(array: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """Something to slice rows from, without copying the whole."""
    full = np.broadcast_to(array, shape)
    return full.reshape(-1) if full.ndim == 1 or full.flags.c_contiguous else full.flat


def _indices(column: NDArray[Any], states: Sequence[str], rows: Rows) -> Array:
    if column.dtype.kind in "iuf":
        found = np.where(np.isin(column, range(len(states))) | np.isnan(column), column, -1.0)
    else:
        items = column.tolist()
        try:
            known = {item: state_index(item, states) for item in set(items)}
        except TypeError:
            raise SemiswapError("state must be names or indices, in a regular array") from None
        found = np.array([known[item] for item in items], dtype=float)
    if (found < 0).any():
        row = int(np.argmax(found < 0))
        state = column[row : row + 1].tolist()[0]
        known_state(state, states, rows.where(row))  # raises, with a hint
    return np.asarray(found, dtype=np.float64)
