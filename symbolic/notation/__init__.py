"""One notation for model formulas and hand derivations: plain text, Unicode and LaTeX."""
