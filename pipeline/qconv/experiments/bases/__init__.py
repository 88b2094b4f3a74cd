"""Signed values of a state that circuits supply, by pure-state tomography in product bases."""
