"""Rewrites that shorten a circuit and bring it to a device's own gates."""
