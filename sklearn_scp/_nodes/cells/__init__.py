"""Cells of an image: how pixels are grouped, and how results map back to them."""
