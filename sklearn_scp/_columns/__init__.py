"""From the raw columns of a table to numbers."""
