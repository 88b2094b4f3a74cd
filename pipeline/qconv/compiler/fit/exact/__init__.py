"""The synthesisers of `optimization: best`, which fit exact circuits to the device's gates."""

from dataclasses import dataclass, field

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.row_block import RowBlock
from qconv.classical.arrays import Matrix, Vector, bits_for
from qconv.compiler.fit.cache import Record, cached, packed, unpacked
from qconv.compiler.fit.exact import filters, rows, states
from qconv.compiler.ir.gates import ZZ, Entangler, cost, lower, to_circuit
from qconv.progress import log


@dataclass(frozen=True)
class FittedSynthesiser:
    """Fits circuits to the device's own two-qubit gate. The same numbers give the same gates."""

    entangler: Entangler

    def state(self, amplitudes: Vector) -> Circuit:
        def fit() -> list[Record]:
            log.info("Fitting a state on %d qubits", bits_for(len(amplitudes)))
            return [[packed(states.prepare(amplitudes, self.entangler))]]

        [[gates]] = cached(f"state {self.entangler}", amplitudes, fit)
        return to_circuit(unpacked(gates), bits_for(len(amplitudes)))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        def fit() -> list[Record]:
            log.info("Fitting a filter on %d qubits", bits_for(len(response)))
            gates, alpha = filters.synthesise(response, self.entangler)
            return [[packed(gates), alpha]]

        [[gates, alpha]] = cached(f"filter {self.entangler}", response, fit)
        return to_circuit(unpacked(gates), bits_for(len(response)) + 1), float(alpha)

    def rows(self, block: RowBlock) -> tuple[Circuit, Matrix]:
        def fit() -> list[Record]:
            log.info("Fitting %d rows of the convolution on %d qubits", len(block.kept), block.n)
            return [[packed(rows.synthesise(block, self.entangler))]]

        about = f"rows {block.kept.tolist()} {self.entangler}"
        gates, size = unpacked(cached(about, block.matrix, fit)[0][0]), 2**block.n
        reached = rows.applied(gates, np.eye(2**block.width, size, dtype=np.complex128))
        # The kept rows stay those that were asked for, so that verification checks the fit.
        return to_circuit(gates, block.width), block.within(reached[:size])


@dataclass(frozen=True)
class SizeEstimator:
    """A synthesiser of dummy circuits that have as many two-qubit gates as the fitted ones.

    `auto` estimates its candidates with it, so that only the promising ones are fitted.
    """

    entangler: Entangler
    _known: dict[bytes, Circuit] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        if (key := amplitudes.tobytes()) not in self._known:
            gates = states.estimate(amplitudes, self.entangler)
            self._known[key] = to_circuit([ZZ(0, 1, 0.5)] * gates, bits_for(len(amplitudes)))
        return self._known[key].copy()

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = filters.estimate(response, self.entangler)
        return to_circuit([ZZ(0, 1, 0.5)] * gates, bits_for(len(response)) + 1), alpha

    def rows(self, block: RowBlock) -> tuple[Circuit, Matrix]:
        # On two qubits a fit takes milliseconds, and a kernel's structure often saves every gate.
        if block.n <= 2 and len(block.kept) <= 2:
            return FittedSynthesiser(self.entangler).rows(block)
        gates = rows.estimate(block, self.entangler) if block.width > 1 else 0
        return to_circuit([ZZ(0, 1, 0.5)] * gates, block.width), block.within()


def gate_count(circuit: Circuit, entangler: Entangler) -> int:
    """The native two-qubit gates of a circuit, before it is optimised or routed."""
    return cost(lower(circuit, entangler)[0], entangler)
