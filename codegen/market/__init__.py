"""Price paths: simulate them, read them from files, and fit a model to them."""
