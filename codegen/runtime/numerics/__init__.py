"""Numerical tools that know nothing of swaps."""
