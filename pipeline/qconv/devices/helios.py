"""Quantinuum's Helios: H2's gates and price on more qubits, programmed in QIR."""

from qconv.devices.native import NativeCircuit
from qconv.devices.quantinuum import H2, Rates

RATES = Rates("2026-06-09", 2.5e-5, 7.9e-4, (4.8e-4, 4.8e-4), 6e-4)
"""Gates and readout are from arXiv:2511.05465, and memory from the data sheet of that date."""


class Helios(H2):
    """The Helios machine, with its emulator (E) and syntax checker (SC)."""

    name = "helios"
    vendor = "qconv.vendors.helios:NexusHelios"
    qubits = 98

    def rates(self, name: str) -> Rates:
        return RATES

    def programs(self, native: NativeCircuit) -> dict[str, str | bytes]:
        from qconv.devices.qir import bitcode

        return {**super().programs(native), "bc": bitcode(native)}
