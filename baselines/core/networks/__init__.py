"""Our trained networks, in NumPy."""
