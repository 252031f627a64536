"""Regions of one image. Read `features`, `edges`, `propagation` and `cut` in turn."""
