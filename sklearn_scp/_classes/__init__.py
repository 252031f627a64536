"""Classes of pixels in many images. Read `features`, `selection` and `stages` in turn."""
