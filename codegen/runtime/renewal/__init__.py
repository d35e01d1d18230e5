"""Exact strikes for any sojourn law, from the Laplace transform of the renewal equation.

Read from the top down:

    starts       reduces any start and forward wait to solves; the distribution uses it too
    solver       groups the rows, and refines each group until it meets the tolerance
    cohorts      the law of regime and age when the averages begin
    forward      that law, carried on to a forward start
    octave       one solve: transforms summed over the tilts, then inverted
    transform    the renewal equation, for each tilt and point z
    system       its linear system
    regimes      the model at one set of parameters
    sojourn      one stay in a regime, on quadrature nodes

They use `quadrature`, `first_instant`, `scan`, `fourier`, `inversion` and `time_weight`.
"""
