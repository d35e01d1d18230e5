"""A pickle names the module that its function or class stood in, so former modules must import."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType


def keep_importable(package: str, moved: Mapping[str, Sequence[str]]) -> None:
    """`moved` gives, for each former module of `package`, those that hold its contents now."""
    for former, homes in moved.items():
        module = ModuleType(f"{package}.{former}")
        for home in homes:
            contents = vars(import_module(f"{package}.{home}"))
            vars(module).update({k: v for k, v in contents.items() if not k.startswith("__")})
        sys.modules[module.__name__] = module
