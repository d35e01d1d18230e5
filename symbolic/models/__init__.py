"""Finite semi-Markov models: what they hold, how they are read, and what makes them valid."""
