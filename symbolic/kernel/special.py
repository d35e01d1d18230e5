"""Special functions on arrays. SciPy is imported at the first call: most models do without it."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from .incomplete_gamma import _upper_gamma

# From u = shape + 30 + 6 √shape on, Legendre's continued fraction reaches rounding level within 30
# terms. Short of that, the gamma law's survival is above 1e-16 or so and is taken from SciPy.
_FRACTION_TERMS = 30
_TAIL_OFFSET, _TAIL_DEVIATIONS = 30, 6
# A five-point difference errs by step⁴ and rounds by 1e-16 / step; this balances the two.
_SHAPE_STEP = 1e-3


def _scipy() -> Any:
    from scipy import special

    return special


def _like_a_ufunc(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let an argument that overrides NumPy's functions, like a traced node, override this too."""

    @wraps(function)
    def dispatch(*args: Any) -> Any:
        for arg in args:
            if hasattr(arg, "__array_ufunc__") and type(arg) is not np.ndarray:
                return arg.__array_ufunc__(dispatch, "__call__", *args)
        return function(*args)

    return dispatch


def _from_scipy(name: str) -> Callable[..., Any]:
    return _like_a_ufunc(lambda *args: getattr(_scipy(), name)(*args))


erf, erfc, gamma = _from_scipy("erf"), _from_scipy("erfc"), _from_scipy("gamma")
gammaln, polygamma = _from_scipy("gammaln"), _from_scipy("polygamma")


def _in_gamma_tail(shape: Any, u: Any) -> Any:
    return u > shape + _TAIL_OFFSET + _TAIL_DEVIATIONS * np.sqrt(np.abs(shape))


def _gamma_tail_hazard(shape: Any, u: Any) -> Any:
    """u^(k−1) e^(−u) / Γ(k, u), by Legendre's continued fraction."""
    fraction = np.zeros(u.shape)
    for n in range(_FRACTION_TERMS, 0, -1):
        fraction = n * (n - shape) / (u + 2 * n + 1 - shape - fraction)
    return (u + 1 - shape - fraction) / u


def _gamma_log_density(shape: Any, u: Any) -> Any:
    return _scipy().xlogy(shape - 1, u) - u - _scipy().gammaln(shape)


@_like_a_ufunc
def gamma_hazard(shape: Any, u: Any) -> Any:
    """The hazard of the gamma law with scale 1, right even where its survival underflows."""
    shape, u = np.broadcast_arrays(shape, u)
    hazard, far = np.empty(u.shape), _in_gamma_tail(shape, u)
    k, v = shape[~far], u[~far]
    hazard[~far] = np.exp(_gamma_log_density(k, v)) / _scipy().gammaincc(k, v)
    hazard[far] = _gamma_tail_hazard(shape[far], u[far])
    return hazard[()]


@_like_a_ufunc
def gamma_cumulative_hazard(shape: Any, u: Any) -> Any:
    """−log(survival), from whichever of the two tails is small."""
    shape, u = np.broadcast_arrays(shape, u)
    result, far = np.empty(u.shape), _in_gamma_tail(shape, u)
    lower = np.asarray(_scipy().gammainc(shape, u))
    early = lower < 0.5
    middle = ~early & ~far
    result[early] = -np.log1p(-lower[early])
    result[middle] = -np.log(_scipy().gammaincc(shape[middle], u[middle]))
    k, v = shape[far], u[far]
    result[far] = np.log(_gamma_tail_hazard(k, v)) - _gamma_log_density(k, v)
    return result[()]


@_like_a_ufunc
def upper_gamma(shape: Any, u: Any) -> Any:
    """Γ(k, u). For k > 0 it goes by logarithms: Γ(k) may overflow where this does not."""
    value = np.exp(_scipy().gammaln(shape) - gamma_cumulative_hazard(shape, u))
    return value if np.all(shape > 0) else np.where(shape > 0, value, _upper_gamma(shape, u))[()]


@_like_a_ufunc
def normal_hazard(z: Any) -> Any:
    return np.sqrt(2 / np.pi) / _scipy().erfcx(z / np.sqrt(2))


@_like_a_ufunc
def normal_cumulative_hazard(z: Any) -> Any:
    return -_scipy().log_ndtr(-z)


@_like_a_ufunc
def normal_quantile(level: Any) -> Any:
    """The z at which the normal law's cumulative hazard reaches `level`."""
    return -_scipy().ndtri_exp(-level)


@_like_a_ufunc
def softplus(u: Any) -> Any:
    return np.logaddexp(0, u)


def by_shape(function: Callable[[Any, Any], Any], shape: Any, u: Any, least: float = 0.0) -> Any:
    """∂ log function(shape, u) / ∂shape, for which the gamma law has no closed form.

    The step is in proportion to the shape, or to `least` if that may be 0 or negative.
    """
    step = _SHAPE_STEP * np.maximum(shape, least)
    near, far = (
        np.log(function(shape + n * step, u) / function(shape - n * step, u)) for n in (1, 2)
    )
    return (8 * near - far) / (12 * step)
