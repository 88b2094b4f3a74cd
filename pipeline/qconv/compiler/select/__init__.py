"""Chooses the encoding, adder and approximations of a job. `chooser.choose` is the entry point.

`sizing` estimates a candidate, `candidates` lists and compiles them, `tradeoffs` decides how one
spends a tolerance, and `forecast` predicts how a compiled one does on its device.
"""
