"""What results are written in: symbols, exact numbers, Q, integrals and expansions."""
