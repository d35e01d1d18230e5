"""Payoffs, and the derivation of a price from the moments of their averages."""
