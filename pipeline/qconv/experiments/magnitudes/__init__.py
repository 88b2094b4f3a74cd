"""One circuit whose accepted shots give the size of each output entry.

It serves `readout: distribution`. `state` adds a circuit that measures an overlap, and `amplitudes`
adds two for each data qubit, which give the phases.
"""
