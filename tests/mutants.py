"""Plant small faults in a copy of the source, one at a time, and count those that the tests catch.

    make mutants                             all of them, which takes about ten minutes
    python tests/mutants.py series --seed 1  other faults, in one area

A seed ranks every place where a fault could go, by a hash of that place's own text. So an edit
elsewhere leaves the draw as it is.
"""

import argparse
import ast
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
EXACT_TESTS = [f"codegen/runtime/{name}" for name in ("markov", "renewal", "engine", "exact")]
EXACT_TESTS += ["codegen/runtime/arguments", "codegen/runtime/test_pricer.py"]
# For each folder of the source: how many faults it gets, and the tests that must catch them.
AREAS = {
    "symbolic/kernel": (
        8,
        [
            "symbolic/kernel",
            "symbolic/moments",
            "symbolic/swaps",
            "codegen/runtime/series/test_engine.py",
        ],
    ),
    "codegen/runtime/markov": (6, EXACT_TESTS),
    "codegen/runtime/renewal": (6, [EXACT_TESTS[1], EXACT_TESTS[0], *EXACT_TESTS[2:]]),
    "codegen/runtime/series": (7, ["codegen/runtime/series"]),
    "codegen/printing": (6, ["codegen/printing", "codegen/emitting/test_formulas.py"]),
    "symbolic/checking": (7, ["symbolic/checking", "symbolic/notation"]),
}
# Where `generated` holds a copy of a folder, which must have the same fault.
COPIES = {"symbolic/kernel": "generated/_runtime/kernel", "codegen/runtime": "generated/_runtime"}
SWAPPED = [(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or), (ast.Eq, ast.NotEq)]
SWAPPED += [(ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)]
OPPOSITE = dict(SWAPPED) | {second: first for first, second in SWAPPED}
# A fault may leave a loop without an end. Sound tests of any area take a third of this.
MOST_SECONDS = 600


class Mutant(NamedTuple):
    area: str
    file: str
    line: int
    change: str
    source: str


def planted(node):
    """`node` with one fault, or None if it is of no kind that takes one."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in OPPOSITE:
            return ast.BinOp(left, OPPOSITE[type(op)](), right)
        case ast.BoolOp(op, values):
            return ast.BoolOp(OPPOSITE[type(op)](), values)
        case ast.Compare(left, [op], comparators):
            return ast.Compare(left, [OPPOSITE[type(op)]()], comparators)
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            return operand
        case ast.Constant(value) if type(value) in (int, float):
            return ast.Constant(value + 1)
    return None


def places(file):
    """Each node within a function that can take a fault, with a name that no other has."""
    seen, counts = set(), Counter()
    nodes = ast.walk(ast.parse(file.read_bytes()))
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    for function in functions:
        for node in (node for statement in function.body for node in ast.walk(statement)):
            if node not in seen and planted(node):
                seen.add(node)
                name = f"{file.name} {function.name} {ast.unparse(node)}"
                counts[name] += 1
                yield f"{name} {counts[name]}", node


def mutant(area, file, node):
    lines = file.read_bytes().splitlines(keepends=True)  # columns count bytes
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    old, new = ast.unparse(node), ast.unparse(planted(node))
    source = f"{before.decode()}({new}){after.decode()}"
    name = file.relative_to(ROOT).as_posix()
    return Mutant(area, name, node.lineno, f"{old:.60} → {new:.60}", source)


def drawn(area, seed):
    ranked = sorted(
        (hashlib.sha256(f"{seed} {name}".encode()).digest(), file, node)
        for file in (ROOT / area).rglob("[!_]*.py")
        for name, node in places(file)
    )
    return [mutant(area, file, node) for _, file, node in ranked[: AREAS[area][0]]]


def is_caught(mutant):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "semiswap")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*"))
        for file in {mutant.file, *(mutant.file.replace(*pair) for pair in COPIES.items())}:
            (copy / file).write_text(mutant.source, "utf-8")
        tests = [f"tests/{name}" for name in AREAS[mutant.area][1]]
        try:
            status = subprocess.run(
                [sys.executable, "-m", "pytest", "--exitfirst", "-p", "no:cacheprovider", *tests],
                cwd=copy,
                env=os.environ | {"PYTHONPATH": folder},
                capture_output=True,
                timeout=MOST_SECONDS,
            ).returncode
        except subprocess.TimeoutExpired:
            return True
    # 4 is also the status of tests that cannot be found, which must not count as a catch.
    if status == 4 and not all((ROOT / test).exists() for test in tests):
        raise FileNotFoundError(tests)
    return status != 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("areas", nargs="*", help="the last name of a folder; by default all")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    areas = [area for area in AREAS if not options.areas or Path(area).name in options.areas]
    mutants, caught = [m for area in areas for m in drawn(area, options.seed)], 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for m, found in zip(mutants, pool.map(is_caught, mutants), strict=True):
            caught += found
            word = "caught  " if found else "SURVIVED"
            print(f"{word} {m.file}:{m.line}: {m.change}", flush=True)
    print(f"{caught} of {len(mutants)} caught")
    return 0 if mutants and caught == len(mutants) else 1


if __name__ == "__main__":
    sys.exit(main())
