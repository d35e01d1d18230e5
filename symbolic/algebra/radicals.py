"""Powers of numbers with long exponents, such as 0.55^0.2718281828, at a cost that stays small.

SymPy writes n^(p/q) as a whole number times a single root, and then factors the radicand. For
20^(p/q) that is 2^(2p mod q) 5^p, which has about q digits: billions, for a fitted exponent. Our
own code takes such powers prime by prime. But they also arise in a user's own `subs` on a result,
which nothing of ours can reach. So importing this module makes SymPy do likewise, for only those
powers that it could not finish or print. Every other power is SymPy's own.
"""

from math import gcd, log2

import sympy as sp

# SymPy's own limit on trial division in powers. What is left over is treated as one prime.
_TRIAL_DIVISION = 2**15
# Python will not print a number of over 4,300 digits, and SymPy takes seconds to factor one.
_MOST_BITS = 14_280
# Up to twelfth roots, the radicand is not much longer than the base, and its form is familiar.
FAMILIAR_ROOT = 12
_sympy_power = sp.Integer._eval_power


def prime_by_prime(number: sp.Rational, exponent: sp.Rational) -> sp.Expr:
    primes = sp.factorrat(number, limit=_TRIAL_DIVISION)
    return sp.Mul(*(sp.Integer(prime) ** (count * exponent) for prime, count in primes.items()))


def _is_out_of_reach(n: int, p: int, q: int) -> bool:
    """Whether SymPy's radicand for n^(p/q) would be too long to factor or to print."""
    # The radicand divides both nᵖ and n^q, which settles nearly every case without factoring.
    if q <= FAMILIAR_ROOT or p <= 1 or min(p, q) * n.bit_length() <= _MOST_BITS:
        return False
    # SymPy takes an exact root at once, and starts again from the root of any other power.
    if sp.integer_nthroot(n, q)[1] or sp.perfect_power(n):
        return False
    left = {prime: m * p % q for prime, m in sp.factorint(n, limit=_TRIAL_DIVISION).items()}
    # A prime whose exponent cancels against q gets a root of its own.
    left = {prime: m for prime, m in left.items() if gcd(m, q) == 1}
    common = gcd(*left.values())
    if all(m == common for m in left.values()):  # the radicand is no longer than n
        return False
    # Capped, since an exponent may be past the range of floats.
    return sum(min(m // common, _MOST_BITS + 1) * log2(k) for k, m in left.items()) > _MOST_BITS


def _integer_power(base: sp.Integer, exponent: sp.Expr) -> sp.Expr | None:
    if exponent.is_Rational and _is_out_of_reach(abs(base.p), exponent.p, exponent.q):
        return prime_by_prime(base, exponent)
    return _sympy_power(base, exponent)


sp.Integer._eval_power = _integer_power
