"""Moments of time averages: abstract or on a model, as a series or in full."""
