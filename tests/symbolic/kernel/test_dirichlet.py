import numpy as np
import pytest
from scipy import special

from semiswap.symbolic.kernel.dirichlet import _sign_changes, dirichlet_mean
from support import close


@pytest.mark.parametrize("shapes", [(0.05, 1), (0.7, 1), (9, 0.8), (12, 15)])
@pytest.mark.parametrize("ratio", [0, 1e-6, 0.1, 1])
def test_dirichlet_means_are_hypergeometric(shapes, ratio):
    (a, b), expected = shapes, special.hyp2f1(-0.5, shapes[0], sum(shapes), 1 - ratio)
    with np.errstate(all="ignore"):
        assert dirichlet_mean([0.5], shapes, [[ratio], [1]]) == close(expected, 1e-12)
        # Equal levels merge, so this tests the dual form too.
        split = dirichlet_mean([0.5], [a, b / 3, 2 * b / 3], [[ratio], [1], [1]])
    assert split == close(expected, 1e-12)


def test_the_dual_form_of_a_correlation():
    levels = [[0.01, 0.02, 0.03], [0.1, 0.3, 0.05], [-0.02, 0.1, 0.2], [0, 0.4, 0.01]]
    direct = dirichlet_mean(lambda x, y, z: x / np.sqrt(y * z), [0.7, 1, 2, 0.8], levels)
    assert dirichlet_mean([1, -0.5, -0.5], [0.7, 1, 2, 0.8], levels) == close(direct, 1e-12)


def test_kinks_are_sought_between_the_two_levels_only():
    cuts = _sign_changes(lambda y: [y - 0.03, y - 0.12], np.array([[[0.09, 0.02]], [[0.01, 0.01]]]))
    assert close(np.array([[0, 0.25, 0.25, 1, 1, 1], [0, 1, 1, 1, 1, 1]]), 1e-14) == cuts.T
    assert _sign_changes(lambda y: [], np.ones((2, 1, 3))).shape == (2, 3)
