"""Regions of one image. Read `features`, `graph`, `propagation` and `cut` in turn."""
