"""Results as text, LaTeX and notebook output."""
