"""LaTeX as text, before it is read as mathematics: comments, macros, layout and documents."""
