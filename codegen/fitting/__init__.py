"""Fit a model to returns, by maximum likelihood."""
