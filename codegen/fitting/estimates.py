"""A point of the likelihood in a model's terms: named regimes and parameters, and years."""

import numpy as np

from ..runtime import Array
from .likelihood import STEP, Likelihood
from .markov_filter import stationary
from .search import at_bounds

# In order of volatility.
REGIME_NAMES = {
    2: ("calm", "stress"),
    3: ("calm", "normal", "stress"),
    4: ("calm", "normal", "stress", "crisis"),
}
# A jump this unlikely is on its way to 0, which the search only approaches.
_NEVER = 1e-6
# Regimes that differ by fewer standard errors than this may well be one.
_DISTINCT = 2


class Estimates:
    def __init__(
        self, likelihood: Likelihood, point: Array, moves: Array, periods_per_year: float
    ) -> None:
        """`moves` are independent moves of the point by one standard error."""
        self._likelihood, self._point, self._per_year = likelihood, point, periods_per_year
        order = np.argsort(likelihood.volatilities(point)[:, 0], kind="stable")
        # Each regime's row of the point.
        self.rows = dict(zip(REGIME_NAMES[len(point)], order.tolist(), strict=True))
        # By regime and then by quantity, such as "vol", "scale", "to_stress" or "mean_stay".
        self.values = self._at(point)
        moved = [self._at(point + STEP * move) for move in moves]
        self._changes = {
            (name, key): np.array([(other[name][key] - value) / STEP for other in moved])
            for name, values in self.values.items()
            for key, value in values.items()
        }
        for values in self.values.values():
            values |= {
                key: 0.0 for key, p in values.items() if key.startswith("to_") and p < _NEVER
            }

    def error(self, name: str, key: str) -> float:
        """The standard error, by the delta method; NaN for a value that is held at a bound."""
        error = float(np.linalg.norm(self._changes[name, key]))
        return error if error and self.values[name][key] else np.nan

    def remainder(self, name: str) -> str:
        """The likeliest jump. Its probability is no parameter, but what the others leave."""
        jumps = {key: p for key, p in self.values[name].items() if key.startswith("to_")}
        return max(jumps, key=jumps.__getitem__)

    def parameters(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of each of the model's parameters."""
        return {
            f"{name}_{key}": (value, self.error(name, key))
            for name, values in self.values.items()
            for key, value in values.items()
            if key not in ("mean_stay", self.remainder(name))
        }

    def long_run_volatilities(self) -> Array:
        """For each asset, the root of its variance over a long time."""
        stays = [
            self.values[name]["mean_stay"] for name in sorted(self.rows, key=self.rows.__getitem__)
        ]
        times = stationary(self._likelihood.jumps(self._point)) * stays
        variances = self._likelihood.volatilities(self._point) ** 2
        return np.asarray(np.sqrt(self._per_year * times @ variances / times.sum()))

    def warnings(self, interval: str) -> list[str]:
        """Each bound that binds, and the regimes that cannot be told apart."""
        meanings = {
            ("decile", -1): f"as many stays last under one {interval} as is allowed, since closes "
            "cannot resolve them; the data would have shorter stays",
            ("decile", 1): "stays are too long for this history to measure",
            ("shape", -1): "the lengths of stays are as spread out as is allowed",
            ("shape", 1): "the lengths of stays are as alike as is allowed",
            ("volatility", -1): "the volatility is as low as the smallest moves can resolve",
            ("volatility", 1): "the volatility is above every move",
            ("correlation", -1): "the assets mirror each other",
            ("correlation", 1): "the assets move as one",
        }
        sides, kinds = at_bounds(self._likelihood, self._point), self._likelihood.kinds
        found = []
        for (kind, side), meaning in meanings.items():
            names = [name for name, x in self.rows.items() if side in sides[x, kinds == kind]]
            if names:
                found.append(f"a bound binds in {' and '.join(names)}: {meaning}")
        names = list(self.rows)
        for one, other in zip(names, names[1:], strict=False):
            keys = self.values[one].keys() & {"vol", "vol_2", "correlation"}
            if not any(self._differ(one, other, key) for key in keys):
                found.append(f"{one} and {other} cannot be told apart; the data show fewer regimes")
        return found

    def _differ(self, one: str, other: str, key: str) -> bool:
        error = np.linalg.norm(self._changes[one, key] - self._changes[other, key])
        return bool(abs(self.values[one][key] - self.values[other][key]) > _DISTINCT * error)

    def _at(self, point: Array) -> dict[str, dict[str, float]]:
        likelihood, family = self._likelihood, self._likelihood.family
        volatilities = likelihood.volatilities(point) * np.sqrt(self._per_year)
        normals = np.hstack([volatilities, likelihood.correlations(point)]).tolist()
        laws, jumps = likelihood.laws(point), likelihood.jumps(point).tolist()
        found = {}
        for name, x in self.rows.items():
            arguments = family.arguments(laws[x], 1 / self._per_year)
            found[name] = dict(zip(("vol", "vol_2", "correlation"), normals[x], strict=False))
            found[name] |= arguments | {"mean_stay": family.mean(arguments)}
            found[name] |= {f"to_{to}": jumps[x][y] for to, y in self.rows.items() if y != x}
        return found
