"""Any named expressions as a module of NumPy functions."""

import builtins
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

import sympy as sp

from ...symbolic.algebra.symbols import sigma
from ...symbolic.kernel.errors import SemiswapError, TooLargeError
from ...symbolic.swaps.reach import where_it_holds
from ...symbolic.threads import one_at_a_time
from ..printing.lambdified import FormulaPrinter
from ..printing.printer import identifier, identifiers
from ..printing.singularities import near_a_gap
from ..printing.stability import stabilised, without_root_sums
from ..printing.staging import Stage, local_function
from . import disk
from .formula_inputs import arguments_of, meaning
from .preparation import prepared
from .rendering import HELPERS, Folder, code, globals_used, helpers_used, render

MARKER = "# Written by semiswap.codegen.emit. Do not edit.\n"
# An argument of one of these names gains an underscore. Adding to them would rename arguments.
_MODULE_NAMES = {
    *("Any", "ArrayLike", "Callable", "NDArray", "factorial", "float"),
    *("as_float64", "broadcast_result", "exp_tail", "piecewise"),
}


@dataclass(frozen=True)
class FunctionCode:
    name: str
    arguments: dict[str, str]  # and what each means
    body: list[str]
    # Where it holds, if it is a series.
    validity: str = field(default="", repr=False)


def emit(
    formulas: Mapping[str, sp.Expr],
    path: str | os.PathLike[str] | None = None,
    *,
    templates: Folder | None = None,
    check: bool = True,
) -> ModuleType:
    """Make one vectorised function of each formula, and return their module.

    A function's arguments are T; then, in an abstract result, the volatilities, each Q[…] by its
    degree, and each integral of ρ; then the other symbols in alphabetical order. With a `path` the
    module is also written there. It needs NumPy, and SciPy for special functions.

    With `check`, each call estimates its rounding error, and warns if the result has lost its
    digits. That takes a second evaluation.

    >>> from semiswap.symbolic import derive
    >>> module = emit({"strike": derive("variance", order=1).strike})
    >>> print(module.strike(T=0.5, sigma2=0.04, Q_sigma2=0.08))
    0.06
    """
    source = formulas_source(
        formulas,
        {},
        templates,
        "Formulas as NumPy functions.",
        "call semiswap.codegen.emit again.",
        check,
    )
    module = disk.in_memory(MARKER + source)
    if path is not None:
        disk.write({Path(path): disk.marked(Path(path), MARKER, source)}, MARKER)
    return module


@one_at_a_time
def formulas_source(
    formulas: Mapping[str, sp.Expr],
    intermediates: Mapping[sp.Expr, str],
    templates: Folder | None,
    description: str,
    regenerate: str,
    check: bool = True,
) -> str:
    if not isinstance(formulas, Mapping) or not formulas:
        raise SemiswapError('give formulas by name, as in {"strike": d.strike}')
    for name in formulas:
        if (nearest := identifier(str(name), {*_MODULE_NAMES, "np"})) != name:
            raise SemiswapError(f"{name!r} cannot name a function; try {nearest!r}")
    try:
        ready = {name: prepared(value) for name, value in formulas.items()}
        taken = {*formulas, *(s.name for expr in ready.values() for s in expr.free_symbols)}
        modules = identifier("np", taken), identifier("special", taken)
        functions = [_function(name, e, intermediates, modules, check) for name, e in ready.items()]
        notes = (where_it_holds(e) if isinstance(e, sp.Basic) else "" for e in formulas.values())
        functions = [replace(f, validity=n) for f, n in zip(functions, notes, strict=True)]
    except RecursionError:
        raise TooLargeError(
            "a formula is nested too deeply for SymPy, which manages about 70 levels; give an "
            "inner part a symbol, and emit that part as a formula of its own"
        ) from None
    bodies = "\n".join(
        line for function in functions for line in ["def f():", code(function.body, 4)]
    )
    needed = globals_used("\n".join(helpers_used(bodies)))
    for name in formulas:
        if name in needed and (hasattr(builtins, name) or name in HELPERS):
            raise SemiswapError(f"the module itself needs the name {name!r}; try '{name}_'")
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


def _function(
    name: str,
    expr: sp.Basic,
    intermediates: Mapping[sp.Expr, str],
    modules: tuple[str, str],
    check: bool,
) -> FunctionCode:
    inputs = arguments_of(expr)
    names = identifiers(inputs.values(), {*_MODULE_NAMES, *modules})
    symbols = {e: sp.Symbol(n) for e, n in zip(inputs, names, strict=True)}
    printer = FormulaPrinter({symbol: symbol.name for symbol in symbols.values()}, *modules)
    stage = Stage(printer)
    values = {sigma: sp.sqrt(symbols[sigma**2])} | symbols if sigma**2 in symbols else symbols
    named = {e: stage.name(e.xreplace(values), n) for e, n in intermediates.items() if expr.has(e)}
    value = without_root_sums(stabilised(expr.xreplace(named | values)))
    passed = "".join(f", {n}={n}" for n in names)
    body, formula = [*local_function("_formula", names, stage.ending(value)), ""], "_formula"
    if (near := near_a_gap(expr.xreplace(values))) != sp.false:
        body += [*local_function("_near_a_gap", names, Stage(printer).ending(near)), ""]
        moved = [n for n, symbol in enumerate(symbols.values()) if near.has(symbol)]
        formula = f"_continued(_formula, _near_a_gap, {moved})"
    body.append(f"return {'_checked' if check else '_evaluated'}({formula}{passed})")
    return FunctionCode(name, dict(zip(names, map(meaning, inputs), strict=True)), body)
