"""The five public steps: their parameters, validation, and one call to the kind of data."""
