"""Rows of a table, or nodes of a plain graph. Read `graph`, `propagation` and `cut` in turn."""
