"""The text of a model file, for any model that has numbers for its parameters."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from .model import Model
from .parts import State


def model_file(model: Model, parameters: Mapping[str, Any], start: Any) -> str:
    """With these defaults for all its parameters, and this table for its start."""
    parts = model.parts
    top = {"description": model.description or None, "correlation": parts.correlation}
    tables = {"parameters": parameters}
    tables |= {f"states.{_key(s.name)}": _state(s, model.states) for s in parts.states}
    sections = [_entries(top), *([f"[{name}]", *_entries(table)] for name, table in tables.items())]
    sections.append(["[start]", *_entries(start)])
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _state(state: State, names: Sequence[str]) -> dict[str, Any]:
    law, volatility = state.law, state.volatility
    named = {} if law.name.startswith("given") else {"law": law.name}
    return {
        "volatility": list(volatility) if len(volatility) > 1 else volatility[0],
        "correlation": state.correlation,
        "sojourn": named | dict(law.arguments) if state.jumps else None,
        "next": {names[y]: p for y, p in state.jumps.items()} or None,
    }


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):  # JSON's escapes are TOML's, but that it lets DEL through
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    if not isinstance(value, sp.Expr):
        return repr(float(value))
    is_a_decimal = value.is_Rational and sp.Rational(repr(float(value))) == value
    return repr(float(value)).removesuffix(".0") if is_a_decimal else _value(str(value))
