import sympy as sp

from semiswap.codegen.emitting.smoothness import is_featureless
from semiswap.symbolic.algebra import symbols


def test_only_monotone_pieces_go_unscanned():
    k, age = sp.Symbol("k"), symbols.age
    for formula in (
        1 + k * sp.exp(-k * age),
        (1 + age**k / 2) ** -3,
        age * 2**-age,
        (age + sp.exp(age)) ** 2,
    ):
        assert is_featureless(formula)
    for formula in (sp.exp(-((age - 1) ** 2)), 1 / (k + (age - 1) ** 2), sp.sin(age), age**age):
        assert not is_featureless(formula)
    assert not is_featureless(sp.exp(2 * age - age**2) + abs(age - 1))
