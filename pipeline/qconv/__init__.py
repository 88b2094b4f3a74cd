"""Quantum convolution, from a config to real hardware."""
