"""Loopback HTTP stand-ins for the vendors' services. The real SDK clients talk to them."""
