"""Exact strikes of Markov models, by matrix exponentials that are vectorised over rows."""
