"""Series strikes: traced formulas, the programs that run them, and their error."""
