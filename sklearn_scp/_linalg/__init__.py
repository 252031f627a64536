"""Linear algebra on sparse graphs."""
