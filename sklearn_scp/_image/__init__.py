"""Checks and colours of images, and the grid that their per-pixel features lie on."""
