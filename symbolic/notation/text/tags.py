"""Equation numbers, as they are typed beside a formula: (12), [3], (A.1b), (iv), (*)."""

import re

_SPACE = r"(?:\s|~|\\[,;: ])"
_LABEL = r"(?:(?:[A-Z]\.?)?\d+(?:[.-]\d+)*[a-z]?'?|v?i{1,3}|i[vx]|\*+|\\star|\\ast|\\dagger)"
_BRACKETED = rf"(?:\\left\s*|\\big)?[(\[]\s*{_LABEL}\s*(?:\\right\s*|\\big)?[)\]]"
TAG = rf"(?:{_BRACKETED}|(?:\\(?:text|math|mbox)[a-z]*\s*)?\{{\s*{_BRACKETED}\s*\}})"
# What sets a number apart from the formula. One space does not: T (12) may be a product.
_LEADER = r"(?:\.\s?){3,}+|(?:\\[cl]?dots\s*)++|[…⋯]++"
_WIDE = rf"(?:\\q?quad|\\hfill|&&|\t|\s\s|{_SPACE}{{3}}|[.,;]\s|{_LEADER})(?:{_SPACE}|&|\\q?quad)*+"
_ROW_ENDS = r"(?=(?:[ \t.,;]|\\[,;: ])*(?:\\\\|\n|$|\\end\b|(?:\\q?quad\s*)+\\text))"
TAG_AFTER = rf"(?:(?<=[^-+*/=^_(\s.])|(?<=\.\.\.)(?!\.))[ \t]?{_WIDE}{TAG}{_ROW_ENDS}"
TAG_BEFORE = rf"\A(?:\s|\\,)*{TAG}(?:\s*\\q?quad|[ ]?[\t\n]|[ ]{{2}})(?!\s*[-+*/=^])"
# A bracket with only this in it is seldom a factor.
NUMBER_ALONE = re.compile(r"[(\[][1-9]\d*(?:[.-]\d+)*[)\]]")
