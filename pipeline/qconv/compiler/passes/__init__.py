"""Compiler passes that shorten a circuit and rebase it to a device's native gates."""
