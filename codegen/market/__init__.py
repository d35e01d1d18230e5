"""Paths of regimes and prices, and the strikes that they estimate."""
