from semiswap.symbolic.checking.readings import _outside_scripts
from semiswap.symbolic.notation.tokens import Token


def test_a_letter_that_is_a_whole_script_is_no_name():
    def names(text):
        tokens = [Token("name" if c.isalpha() else c, c, n) for n, c in enumerate(text)]
        return "".join(_outside_scripts(tokens))

    assert [names(text) for text in ("E^Q+f", "W^{Q}+f", "e^{Qt}f")] == ["Ef", "Wf", "eQtf"]
