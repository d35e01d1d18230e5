"""The moment recurrences, over any kind of coefficient.

These files import only the standard library and each other. Derivations run them on exact
polynomials; `semiswap generate` copies them out, and emitted modules run them on arrays.
"""
