"""Lossy state preparation: the best circuit that a search finds at each count of two-qubit gates.

A fit sees one vector and nothing else. It is seeded and bounded by counted work, so it gives the
same gates every time on one kind of processor. Exact jobs never import it, or numba.
"""
