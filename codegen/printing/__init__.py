"""From SymPy expressions to lines of NumPy code."""
