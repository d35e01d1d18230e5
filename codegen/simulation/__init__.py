"""The simulator: regime paths drawn exactly, and fair strikes from them."""

# The first release's pickles name this package for these.
from .simulator import Estimate, Simulation, simulate

__all__ = ["Estimate", "Simulation", "simulate"]
