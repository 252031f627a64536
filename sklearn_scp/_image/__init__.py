"""Per-pixel features, and the grid that they lie on."""
