"""The paper's method and its baselines, as plain functions of matrices."""
