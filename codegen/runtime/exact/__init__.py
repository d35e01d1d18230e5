"""Strikes with no truncation in Q, by whichever engine is the cheaper.

expectations   chooses the engine, and judges its result
sweeps         many values of one parameter, from a few solves
greeks         derivatives, by dual numbers or else by differences
"""
