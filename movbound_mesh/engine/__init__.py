"""The step loop and its compiled kernels."""
