"""Powers of numbers with long exponents, such as 0.55^0.2718281828, at a cost that stays small.

SymPy writes n^(p/q) as a whole number times a single root. For 20^(p/q) the number under that root
is 2^(2p mod q) 5^p, which has about q digits: billions, for a fitted exponent. It does this
wherever such a power turns up, as in exp(c log 20) or in a user's own `subs`, so no care in our
code could avoid it. Importing this module therefore makes SymPy take those powers prime by prime.
The value is the same, and powers that SymPy can do quickly keep their usual form.
"""

import sympy as sp

# SymPy's own limit on trial division in powers. What is left over is treated as one prime.
_TRIAL_DIVISION = 2**15
# SymPy factors the number under the root again, which is quick up to about this size.
_MOST_RADICAND_BITS = 1000
_sympy_power = sp.Integer._eval_power


def prime_by_prime(number: sp.Rational, exponent: sp.Rational) -> sp.Expr:
    primes = sp.factorrat(number, limit=_TRIAL_DIVISION)
    return sp.Mul(*(sp.Integer(prime) ** (count * exponent) for prime, count in primes.items()))


def _integer_power(base: sp.Integer, exponent: sp.Expr) -> sp.Expr | None:
    if exponent.is_Rational and exponent.q > 2 and base.p > 1:
        large = exponent.q * base.p.bit_length() > _MOST_RADICAND_BITS
        # With equal multiplicities, the number under the root is just the product of the primes.
        if large and len(set(sp.factorint(base.p, limit=_TRIAL_DIVISION).values())) > 1:
            return prime_by_prime(base, exponent)
    return _sympy_power(base, exponent)


sp.Integer._eval_power = _integer_power
