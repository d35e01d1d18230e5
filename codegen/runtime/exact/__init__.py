"""Strikes with no truncation in Q: what the engines in `markov` and `renewal` have in common.

expectations   chooses the engine, and judges its result
goal           the means that a strike is made of
accrual        how the realised sums grow in a regime
sampling       the correction for switches between returns, and its error
equilibrium    the stationary law of the regime
sweeps         many values of one parameter, from a few solves
greeks         derivatives, with `differences` to fall back on
"""
