"""The napari plugin. Only `widget` needs napari and Qt."""
