"""Exact strikes for any sojourn law, from the Laplace transform of the renewal equation."""
