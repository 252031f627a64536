"""Nearest-neighbour search, and the edge weights that follow from it."""
