"""Private. Thin commands."""
