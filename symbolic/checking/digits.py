"""Judge numbers to their printed digits. A rounded number stands for an interval.

The intervals are carried through a formula to first order: each moves it by its half-width times
the formula's derivative.
"""

from collections.abc import Collection, Mapping
from math import log10

import sympy as sp

from ..algebra.written import Printed
from .calculus import SAME_FLOAT, number, points
from .outcome import Verdict

TO_THE_DIGITS = "it holds to the printed digits"
ROUNDED = "it holds but for rounded decimals"
ACROSS_A_UNIT = "its sides may be in different units"
# Fewer figures than this are those of a parameter such as 0.05, unless the text has rounded to it.
_FIGURES_OF_A_RESULT = 3
# A number that is cut off, or rounded twice, is off by up to a whole unit in its last place.
_CARELESS = 2
# Rounding that moves a number by more than this share is not what "=" means.
_CLOSE = 0.05
# A sum or a product that follows "≈" may be a rough estimate, but hardly one that is this far off.
_ROUGH = 0.25


def to_the_digits(
    given: sp.Expr, relation: str, result: sp.Expr, is_lone: bool, rounded: Collection[Printed]
) -> Verdict | None:
    """None if no rounding explains how the sides differ. `rounded` numbers are known to be so."""
    both = sp.Tuple(given, result)
    numbers = both.atoms(Printed)
    figures = min((n.figures for n in result.atoms(Printed) - given.atoms(Printed)), default=0)
    likely = {n for n in numbers if n.figures >= _FIGURES_OF_A_RESULT or n in rounded}
    likely |= {n for n in numbers - given.atoms(Printed) if n.figures > 1 or is_lone}
    # Nobody gives a result to more figures than what they rounded on the way to it.
    possible = likely | {n for n in numbers if 1 < figures <= n.figures}
    verdicts = []
    for point in points(both):
        ours, theirs = number(given, point), number(result, point)
        if ours is None or theirs is None:
            continue
        moves = {n: _move(given - result, n, point, relation) for n in possible}
        if is_lone and relation == "=" and _is_whole(given, point) and _is_whole(result, point):
            moves = {}
        gap, size = abs(ours - theirs), max(abs(ours), abs(theirs))
        held = gap <= (1 + 1e-9) * sum(moves.get(n, 0) for n in likely) + SAME_FLOAT * size
        rough = relation == "≈" and not (is_lone and figures >= _FIGURES_OF_A_RESULT)
        if held and (relation == "≈" or gap <= _CLOSE * size) and not point:
            verdicts.append(Verdict(True, TO_THE_DIGITS, result, given))
        elif gap < _CARELESS * sum(moves.values()) or held:
            verdicts.append(Verdict(None, ROUNDED, result, given))
        elif rough and gap <= _ROUGH * size and not point:
            verdicts.append(Verdict(None, "it may be a rough estimate", result, given))
        else:
            return None
    return next(iter(verdicts), None)


def _move(
    difference: sp.Expr, n: Printed, point: Mapping[sp.Expr, sp.Expr], relation: str
) -> float:
    """How far the rounding of one number can move the `difference`."""
    half = n.last_place / 2
    if n.name.isdigit():  # 42,000 may be to the nearest thousand, but 100 is no nearest hundred
        zeros = len(n.name) - len(n.name.rstrip("0"))
        half = max(half, min(half * 10**zeros, n.value * _CLOSE / (1 if relation == "≈" else 10)))
    ends = [number(difference.xreplace({n: n.value + side * half}), point) for side in (1, -1)]
    return abs(ends[0] - ends[1]) / 2 if ends[0] is not None and ends[1] is not None else 0.0


def _is_whole(side: sp.Expr, point: Mapping[sp.Expr, sp.Expr]) -> bool:
    """Whether it is a whole number that no decimal has gone into."""
    value = number(side, point)
    whole = value is not None and value == round(value.real)
    return whole and all(n.name.isdigit() for n in side.atoms(Printed))


def differ_by_a_scale(before: sp.Expr, after: sp.Expr, is_marked: bool) -> bool:
    """Whether one may be in per cent or basis points; with a mark, in any power of ten."""
    ratio = number(before / after, {}) if after != 0 else None
    if not ratio or ratio.real <= 0:
        return False
    decades = log10(ratio.real)
    near = abs(decades - round(decades)) < log10(1 + _CLOSE / 5)
    return near and (abs(round(decades)) in (2, 4) or is_marked and round(decades) != 0)
