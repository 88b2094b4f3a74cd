"""Which circuit a job gets. `chooser.choose` is the one entry.

`sizing` estimates a candidate, `candidates` lists and compiles them, `tradeoffs` weighs the ways
to spend a tolerance on one, and `forecast` says how a compiled one should do on its device.
"""
