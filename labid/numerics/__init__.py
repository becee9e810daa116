"""Building blocks of the compiled kernels. They know nothing of structures."""
