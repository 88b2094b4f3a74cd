"""Approximate state preparation: the best circuit found at each count of two-qubit gates.

A fit sees only the vector to prepare. It is seeded and bounded by counted work, so it gives the
same gates every time on one kind of processor. Exact jobs import neither this package nor numba.
"""
