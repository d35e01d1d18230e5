"""What an exact engine is, and what those in `markov` and `renewal` share.

interface      what an engine offers
goal           the means that a strike is made of
accrual        how the realised sums grow in a regime
sampling       the correction for switches between returns, and its error
equilibrium    the stationary law of the regime
"""
