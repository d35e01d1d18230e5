"""Any named expressions as a module of NumPy functions."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import sympy as sp

from ...symbolic.algebra.exact import exact
from ...symbolic.algebra.generator import OnPath, QPower, Semigroup, expand_gammas
from ...symbolic.algebra.integrals import integrate_elementary
from ...symbolic.algebra.orders import degree_in_q
from ...symbolic.algebra.symbols import K, StateFunction, T, r, rho, sigma
from ...symbolic.kernel.errors import SemiswapError
from ..printing.printer import Printer, identifier, identifiers
from ..printing.stability import stabilised, without_root_sums
from ..printing.staging import Stage
from . import disk
from .rendering import HELPERS, Folder, literal, render

MARKER = "# Written by semiswap.codegen.emit. Do not edit.\n"
_MODULE_NAMES = {*HELPERS, "Any", "ArrayLike", "Callable", "NDArray", "factorial", "float"}
_MEANINGS = {T: "The maturity in years.", r: "The interest rate.", K: "The contract's strike."}


@dataclass(frozen=True)
class FunctionCode:
    name: str
    arguments: dict[str, str]  # and what each means
    body: list[str]


def emit(
    formulas: Mapping[str, sp.Expr],
    path: str | os.PathLike[str] | None = None,
    *,
    templates: Folder | None = None,
) -> ModuleType:
    """Make one vectorised function of each formula, and return their module.

    A function's arguments are T; then, in an abstract result, the volatilities, each Q[…] by its
    degree, and each integral of ρ; then the other symbols in alphabetical order. With a `path` the
    module is also written there. It needs NumPy, and SciPy for special functions.

    >>> from semiswap.symbolic import derive
    >>> module = emit({"strike": derive("variance", order=1).strike})
    >>> print(module.strike(T=0.5, sigma2=0.04, Q_sigma2=0.08))
    0.06
    """
    source = MARKER + formulas_source(
        formulas, {}, templates, "Formulas as NumPy functions.", "call semiswap.codegen.emit again."
    )
    module = disk.in_memory(source)
    if path is not None:
        disk.write({Path(path): source}, MARKER)
    return module


def formulas_source(
    formulas: Mapping[str, sp.Expr],
    intermediates: Mapping[sp.Expr, str],
    templates: Folder | None,
    description: str,
    regenerate: str,
) -> str:
    if not isinstance(formulas, Mapping) or not formulas:
        raise SemiswapError('give formulas by name, as in {"strike": d.strike}')
    for name in formulas:
        if (nearest := identifier(str(name), {*_MODULE_NAMES, "np"})) != name:
            raise SemiswapError(f"{name!r} cannot name a function; try {nearest!r}")
    prepared = {name: _prepared(value) for name, value in formulas.items()}
    taken = {*formulas, *(s.name for expr in prepared.values() for s in expr.free_symbols)}
    modules = identifier("np", taken), identifier("special", taken)
    functions = [_function(name, expr, intermediates, modules) for name, expr in prepared.items()]
    return render(
        "formulas.py.jinja",
        templates,
        functions=functions,
        numpy=modules[0],
        special=modules[1],
        description=description,
        regenerate=regenerate,
        fingerprint=hashlib.sha256(repr(functions).encode()).hexdigest()[:16],
    )


def _prepared(value: object) -> sp.Expr:
    expr = expand_gammas(exact(value))
    if expr.has(Semigroup, OnPath):
        raise SemiswapError("e^{tQ} cannot be emitted while it stands; derive to an order")
    return integrate_elementary(expr)


def _function(
    name: str, expr: sp.Expr, intermediates: Mapping[sp.Expr, str], modules: tuple[str, str]
) -> FunctionCode:
    inputs = _inputs(expr)
    ordered = sorted(inputs, key=lambda e: (_rank(e), inputs[e].casefold(), sp.default_sort_key(e)))
    names = identifiers([inputs[e] for e in ordered], {*_MODULE_NAMES, *modules})
    symbols = {e: sp.Symbol(n) for e, n in zip(ordered, names, strict=True)}
    stage = Stage(Printer({symbol: symbol.name for symbol in symbols.values()}, *modules))
    values = {sigma: sp.sqrt(symbols[sigma**2])} | symbols if sigma**2 in symbols else symbols
    named = {e: stage.name(e.xreplace(values), n) for e, n in intermediates.items() if expr.has(e)}
    value = without_root_sums(stabilised(expr.xreplace(named | values)))
    body = [f"{n} = as_float64({literal(n)}, {n})" for n in names]
    result = identifier("value", {*names, *intermediates.values(), *modules})
    body += stage.ending(value, f"{result} =")
    body.append(f"return broadcast_result({', '.join([result, *names])})")
    meanings = [_MEANINGS.get(e, f"The value of {e}.") for e in ordered]
    return FunctionCode(name, dict(zip(names, meanings, strict=True)), body)


def _rank(argument: sp.Expr) -> tuple[int, int]:
    if argument == T or not argument.has(StateFunction, rho):
        return (0 if argument == T else 3), 0
    return (2, 0) if isinstance(argument, sp.Integral) else (1, degree_in_q(argument))


def _inputs(expr: sp.Expr) -> dict[sp.Expr, str]:
    """What the caller must supply, and a name for each."""
    found: dict[sp.Expr, str] = {}
    walk = sp.preorder_traversal(expr)
    for node in walk:
        if isinstance(node, QPower) or (isinstance(node, sp.Integral) and node.has(rho)):
            found[node] = _spelled(node)
            walk.skip()
        elif node.is_Pow and node.base == sigma and node.exp.is_even:
            found[sigma**2] = _spelled(sigma**2)
            walk.skip()
        elif isinstance(node, sp.RootSum):
            found |= {symbol: symbol.name for symbol in node.free_symbols}
            walk.skip()
        elif node.is_Symbol:
            found[node] = node.name
    if sigma in found:
        found.pop(sigma**2, None)
    return found


def _spelled(expr: sp.Expr) -> str:
    """Q[σ²Qσ²] is Q_sigma2_Q_sigma2, and ∫ t ρ dt is integral_t_rho."""
    if isinstance(expr, QPower):
        f, n = expr.args
        return f"Q{n if n > 1 else ''}_{_spelled(f)}"
    if isinstance(expr, sp.Integral):
        return "integral_" * len(expr.limits) + _spelled(expr.function)
    if expr.is_Mul:
        return "_".join(
            map(_spelled, sorted(expr.as_ordered_factors(), key=lambda f: f.has(QPower)))
        )
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        base = _spelled(expr.base)
        return f"{base}{'_pow' if base[-1].isdigit() else ''}{expr.exp}"
    return "rho" if expr.func == rho else identifier(str(expr)).rstrip("_")
