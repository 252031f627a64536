"""People's files to arrays and back. Problems are raised as a `ValueError` that names the file."""
