"""Rows of a table, or nodes of a plain graph. Read `index`, `propagation` and `cut` in turn."""
