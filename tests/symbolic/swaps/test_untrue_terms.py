import pytest
import sympy as sp

from semiswap.symbolic import Model, ModelWarning, Process, derive, sigma
from support import model

s, xi = sp.symbols("s xi", positive=True)
LOGNORMAL = Process(lambda f: xi**2 * s**2 * f.diff(s, 2) / 2, {sigma: s})


@pytest.mark.parametrize(
    ("options", "first_untrue"),
    [
        ({}, 1),
        ({"model": model("markov")}, 1),
        ({"model": model("markov"), "convexity": 6}, 1),
        ({"model": model("markov"), "convexity": 0}, 1),
        ({"model": model("markov"), "state": {"calm": 0.5, "stress": 0.5}}, 0),
        ({"model": model("erlang3")}, 2),
        ({"model": model("markov"), "expansion": "long"}, 2),
        ({"model": LOGNORMAL}, 2),
        ({"model": LOGNORMAL, "convexity": 4}, 3),
    ],
)
def test_terms_that_are_not_the_true_ones_say_so(options, first_untrue):
    on = options.get("model")
    options = options | ({"model": on.fix()} if isinstance(on, Model) else {})
    paper, exact = (
        derive("volatility", order=first_untrue, **options | extra)
        for extra in ({}, {"convexity": "exact"})
    )
    for n in range(first_untrue):
        assert sp.simplify(paper.term(n) - exact.term(n)) == 0
    with pytest.warns(ModelWarning, match='convexity="exact"') as caught:
        assert paper.term(first_untrue) != exact.term(first_untrue)
        paper.series()
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert 'convexity="exact"' in str(paper)
    paper.series("variance")
