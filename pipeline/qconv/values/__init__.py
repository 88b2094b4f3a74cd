"""The host's side of `readout: values`: tiles, the carrier, decoding, and sharing out shots.

It is plain numpy. The device does the filtering: the host only cuts tiles, takes out each tile's
mean, adds a carrier, and undoes those three.
"""
