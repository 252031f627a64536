"""Pixels selected from images: which they are, and how all the others are read off them."""
