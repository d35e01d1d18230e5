"""From lines of code to modules: the records that templates read, and packages on disk."""
