"""The mathematics of the problem, in numpy alone. Indices are little-endian."""
