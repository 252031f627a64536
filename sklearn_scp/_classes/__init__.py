"""Classes of pixels in many images. Read `features`, `graph`, `propagation` and `cut` in turn."""
