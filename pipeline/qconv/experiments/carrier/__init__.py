"""Signed values of a signal that is given as numbers, read against a known carrier.

Shots measure squares. So each tile is loaded once with a carrier added and once with it subtracted,
and the two results give the output with its sign. The device does the filtering: the host only cuts
tiles, takes out each tile's mean, adds the carrier, and undoes those three.
"""
