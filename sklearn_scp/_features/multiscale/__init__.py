"""Features of a pixel's appearance that mean the same in every image of a kind.

Saved models name this recipe by its version. What it computes for a version must never change.
"""
