"""Circuits that give up a stated share of fidelity to save gates.

Each part has a curve of ever better circuits, fitted to the signal alone or the kernel alone. The
exact answer then chooses one point on each curve. No angle is fitted to it.
"""
