"""A history of closing prices, from a file, a table or an array."""
