"""The executor for this computer. Each circuit is emulated alone, however it is packed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Reals
from qconv.classical.register import Answer
from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact, pecos
from qconv.emulators.methods import Emulation
from qconv.errors import QconvError
from qconv.execution.ledger import Ledger
from qconv.progress import Meter
from qconv.records.base import Estimate
from qconv.records.machine import Execution

NARROW_QUBITS = 8
"""Circuits up to this width are simulated in batches. One takes about 15 ms at this width."""
FEW_CIRCUITS = 4
"""Up to this many wide circuits run in this process, under one fine-grained progress bar. More are
spread over the cores. A judgement: with so few, a bar that counts circuits hardly moves."""
PECOS_SECONDS_PER_GATE = 2e-5
"""For each instruction of each shot. Measured on one core, at 6 qubits."""


class EmulatedCircuit(NamedTuple):
    """One circuit for the emulator."""

    native: NativeCircuit
    probabilities: Reals | None = None
    """Those of its outcomes under the device's own noise, if they are already known."""
    reference: Answer | None = None
    """The state against which the emulator should measure the fidelity of the accepted one."""


class ErrorScales(NamedTuple):
    """The factors on all of a device's errors, and on the coherent ones besides."""

    scale: float = 1.0
    coherent: float = 1.0


class _Sampling(NamedTuple):
    """The shots to take of one circuit. With a random stream each, no shot noise cancels."""

    native: NativeCircuit
    shots: int
    rng: np.random.Generator


@dataclass(frozen=True)
class EmulatorExecutor:
    """Takes a job's shots at once, with the device's noise."""

    circuits: Mapping[str, EmulatedCircuit]
    device: Device
    noise: ErrorScales
    seed: int
    spread: Callable[[Callable[[Any], Any], Sequence[Any], str], Iterable[Any]]
    """Maps a function over tasks, perhaps in other processes, under a progress bar's title."""
    announce: Callable[[float], None]
    """Is told how many seconds the work should take, before it starts."""

    def send(self, ledger: Ledger) -> None:
        """Emulate the open batch. Each batch has its own random numbers."""
        batch = ledger.open_batch
        programs, circuits_of = ledger.batches[batch].ordered, ledger.compiled.readout.parts_of
        shots = {name: own for program, own in programs.items() for name in circuits_of(program)}
        rngs = np.random.default_rng([self.seed, batch] if batch else self.seed).spawn(len(shots))
        work = {
            name: _Sampling(self.circuits[name].native, shots[name], rng)
            for name, rng in zip(shots, rngs, strict=True)
        }
        uses_pecos = self.device.family.uses_pecos(self.device.name)
        counts, method, fidelity = self._on_pecos(work) if uses_pecos else self._emulate(work)
        noise = "noiseless" if uses_pecos else self._noise_in_words()
        ledger.execution = ledger.execution or Execution(
            kind="emulation", backend=method, noise=noise, state_fidelity=fidelity
        )
        ledger.receive(counts, batch)
        ledger.save()

    def fetch(self, ledger: Ledger) -> list[QconvError]:
        """Do nothing, because `send` has already taken every shot."""
        return []

    @property
    def _factors(self) -> ErrorScales:
        return self.noise if self.device.noisy else ErrorScales(0.0)

    def _noise_in_words(self) -> str:
        scale, coherent = self._factors
        if not scale:
            return "noiseless"
        rates = (
            f"{scale:g} times the " * (scale != 1)
            + f"error rates of {self.device.calibration.date}"
        )
        return rates + f", coherent angles times {coherent:g}" * (coherent != 1)

    def _plan(self, name: str, task: _Sampling) -> Emulation:
        (scale, coherent), reference = self._factors, self.circuits[name].reference
        return Emulation(task.native, self.device, scale, task.shots, reference, coherent)

    def _emulate(
        self, work: dict[str, _Sampling]
    ) -> tuple[dict[str, Counts], str, Estimate | None]:
        """The counts, the method in words, and the state fidelity where there is a reference."""
        is_one_state = len(work) == 1 or any(self.circuits[n].reference for n in work)
        has_own_noise = not self.device.noisy or self.noise == ErrorScales()
        counts, narrow, wide = dict[str, Counts](), list[str](), list[str]()
        for name, task in work.items():
            known = self.circuits[name].probabilities
            if known is not None and has_own_noise and not self.circuits[name].reference:
                counts[name] = exact.draw(known, task.shots, task.rng)
            elif len(task.native.qubits) <= NARROW_QUBITS and not is_one_state:
                narrow.append(name)
            else:
                wide.append(name)
        in_turn = wide if is_one_state or len(wide) <= FEW_CIRCUITS else []
        plans = {name: self._plan(name, work[name]) for name in in_turn}
        spread = [] if in_turn else wide
        seconds = sum(plan.seconds for plan in plans.values())
        self.announce(seconds + self._seconds(narrow, work) + self._seconds(spread, work))

        method = f"each circuit's {'exact or sampled' if wide else 'exact'} distribution"
        if is_one_state and plans:
            method = next(iter(plans.values())).backend
        size = exact.BATCH_CIRCUITS
        chunks = [narrow[start : start + size] for start in range(0, len(narrow), size)]
        counts |= self._in_chunks(_sample_exactly, chunks, work)
        counts |= self._in_chunks(_sample_each, [[name] for name in spread], work)
        fidelity = None
        if plans:
            width = max(len(work[name].native.qubits) for name in plans)
            progress = Meter(f"Emulating {width} qubits", seconds)
            for name in in_turn:
                # Each plan is dropped once it has run, with the matrices that it built.
                counts[name], own = plans.pop(name).run(work[name].rng, progress.advance)
                fidelity = fidelity or own
            progress.advance(seconds)
        return counts, method, fidelity

    def _seconds(self, names: list[str], work: Mapping[str, _Sampling]) -> float:
        """About how long these circuits take, from the first, the middle and the last of them."""
        sample = {names[0], names[len(names) // 2], names[-1]} if names else set()
        return sum(self._plan(n, work[n]).seconds * len(names) / len(sample) for n in sample)

    def _in_chunks(
        self,
        sample: Callable[[Device, ErrorScales, list[_Sampling]], list[Counts]],
        chunks: list[list[str]],
        work: Mapping[str, _Sampling],
    ) -> dict[str, Counts]:
        if not chunks:
            return {}
        tasks = [[work[name] for name in chunk] for chunk in chunks]
        found = self.spread(partial(sample, self.device, self._factors), tasks, "Emulating")
        return {
            name: counts
            for chunk, own in zip(chunks, found, strict=True)
            for name, counts in zip(chunk, own, strict=True)
        }

    def _on_pecos(
        self, work: dict[str, _Sampling]
    ) -> tuple[dict[str, Counts], str, Estimate | None]:
        """Return what `_emulate` does, from Quantinuum's local emulator PECOS."""
        gates = sum(task.shots * len(task.native.instructions) for task in work.values())
        self.announce(PECOS_SECONDS_PER_GATE * gates)
        counts, fidelity = self._in_chunks(_sample_on_pecos, [[n] for n in work], work), None
        for name, task in work.items():
            # PECOS shows no state, so the fidelity comes from qconv's own run of the circuit.
            if fidelity is None and (reference := self.circuits[name].reference):
                own = Emulation(task.native, self.device, 0.0, 1, reference)
                fidelity = own.run(task.rng).state_fidelity
        return counts, "Quantinuum's local emulator (PECOS)", fidelity


def _sample_exactly(device: Device, noise: ErrorScales, tasks: list[_Sampling]) -> list[Counts]:
    found = exact.probabilities([task.native for task in tasks], device, *noise)
    return [exact.draw(own, task.shots, task.rng) for own, task in zip(found, tasks, strict=True)]


def _sample_each(device: Device, noise: ErrorScales, tasks: list[_Sampling]) -> list[Counts]:
    return [
        Emulation(native, device, noise.scale, shots, coherent=noise.coherent).run(rng).counts
        for native, shots, rng in tasks
    ]


def _sample_on_pecos(device: Device, _: ErrorScales, tasks: list[_Sampling]) -> list[Counts]:
    return [pecos.emulate(native, device, shots, rng) for native, shots, rng in tasks]
