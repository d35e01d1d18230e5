"""What other programs and packages write, in the spelling that the scanner knows."""

from .traced import GROUP, Replacement

RESPELLINGS: list[tuple[str, Replacement]] = [
    # Mathematica's spellings.
    (r"(?s)\(\*\s.*?\*\)", " "),
    (r"\\\[(Capital)?([A-Z][a-z]+)\]", lambda m: f"\\{m[2] if m[1] else m[2].lower()} "),
    (r"Subscript\[\s*([\w\\]+)\s*,\s*(\w+)\s*\]", r"\1_{\2}"),
    (r"(?<=[\d.])\*\^(?=[-+]?\d)", "e"),
    (r"(MatrixExp\[[^\[\]]*\]|\bQ )\s*\.(?=\s*[^\s\d])(?!\s*\\(?:end|\\))", r"\1 "),
    (r"\A\s*(?:In|Out)\[\d+\](?://\w+)?\s*:?=", " "),
    # Python's, MATLAB's and Word's.
    (r"\b(?:sp|np|sympy|numpy|math)\.(?=[a-zA-Z])|(?<=[a-zA-Z)])\.(?=[*/^])", ""),
    (r"(?m)(?<=\s)# .*$", " "),
    ("@", "*"),
    ("〖", "{"),
    ("〗", "}"),
    # Those of LaTeX's packages.
    (r"\\m(left|right)\b", r"\\\1"),
    (r"\\qty(?=\s*[(\[])|\\(?:mbox|text)\s*\{\s*\}", " "),
    (rf"\\order\s*({GROUP})", r" O(\1)"),
    (r"\\dd(?![a-zA-Z])(?:\s*\{\s*(\w)\s*\})?", r" d\1 "),
    (r"\\up(?=sigma|rho|gamma|pi|tau)", r"\\"),
    (rf"\\splitd?frac\s*({GROUP})\s*({GROUP})", lambda m: rf"{m[1][1:-1]} \\ {m[2][1:-1]}"),
    (r"\\linebreak\b|\\end\s*\{(?!\w*matrix)[a-z]+\*?\}\s*(?=\\begin\b)", r" \\\\ "),
    # σ_{X_t} is σ(X_t).
    (
        r"(?:(?<=\\sigma)|(?<=σ))(\^\d|\^\{\d\})?_\{\s*([xX](?:_\w|_\{\w\}|\(\w\)))\s*\}",
        r"\1(\2)",
    ),
    # K^{var} is K_{var}.
    (r"(?<=[KP])\^(?=\{(?:\\(?:text|mathrm|rm)|[\s{])*(?i:var|vol|cov|corr)\s*\})", "_"),
]
