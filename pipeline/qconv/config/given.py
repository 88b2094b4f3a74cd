"""The former name of `qconv.config.reading`, until its last importer has moved."""

from qconv.config.reading import read_circuit

__all__ = ["read_circuit"]
