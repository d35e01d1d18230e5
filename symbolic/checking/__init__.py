"""Decide whether two formulas are equal, and say where they part if they are not."""
