"""The checks that a compiled circuit computes what it should."""
