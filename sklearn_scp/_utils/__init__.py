"""What every estimator shares: a base class, parameter checks and compiled kernels."""
