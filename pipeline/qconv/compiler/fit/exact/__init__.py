"""The synthesisers behind `optimization: best`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from pytket.circuit import Circuit

from qconv.classical.arrays import Vector
from qconv.compiler.fit.cache import Arrays, cached, packed, unpacked
from qconv.compiler.fit.exact import filters, states
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, to_circuit

log = logging.getLogger(__name__)

Entry = tuple[list[Gate], float]
"""Gates and their alpha."""


@dataclass(frozen=True)
class FittedSynthesiser:
    """Fits circuits to the device's own two-qubit gate. The same numbers give the same gates."""

    entangler: Entangler
    _known: dict[bytes, Entry] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        gates, _ = self._once(
            "state", amplitudes, lambda: (states.prepare(amplitudes, self.entangler), 1.0)
        )
        return to_circuit(gates, _qubits(amplitudes))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = self._once(
            "filter", response, lambda: filters.synthesise(response, self.entangler)
        )
        return to_circuit(gates, _qubits(response) + 1), alpha

    def _once(self, kind: str, values: Vector, compute: Callable[[], Entry]) -> Entry:
        request = f"{kind} {self.entangler} ".encode() + values.tobytes()

        def arrays() -> Arrays:
            log.info("Fitting a %s on %d qubits", kind, _qubits(values))
            gates, alpha = compute()
            return [packed(gates), np.array(alpha)]

        if request not in self._known:
            rows, alpha = cached(request, arrays)
            self._known[request] = unpacked(rows), float(alpha)
        return self._known[request]


@dataclass(frozen=True)
class SizeEstimator:
    """A synthesiser of dummy circuits that are as long as the fitted ones will be.

    `auto` sizes its candidates with it, so that only the promising ones are fitted.
    """

    entangler: Entangler
    _known: dict[bytes, Circuit] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        request = amplitudes.tobytes()
        if request not in self._known:
            gates = states.estimate(amplitudes, self.entangler)
            self._known[request] = to_circuit([ZZ(0, 1, 0.5)] * gates, _qubits(amplitudes))
        return self._known[request].copy()

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = filters.estimate(response, self.entangler)
        return to_circuit([ZZ(0, 1, 0.5)] * gates, _qubits(response) + 1), alpha


class NoSynthesiser:
    """A synthesiser of empty circuits, which shows the rest of a circuit at no cost."""

    def state(self, amplitudes: Vector) -> Circuit:
        return Circuit(_qubits(amplitudes))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        return Circuit(_qubits(response) + 1), float(abs(response).max())


def _qubits(values: Vector) -> int:
    return len(values).bit_length() - 1
