"""A candidate's size, cost and errors, worked out before any of it is synthesised."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder
from qconv.circuits.construction import Construction
from qconv.circuits.program import amplified_angle, assemble
from qconv.compiler.body import Level, check_width, qubits_of
from qconv.compiler.gates import cost, lower
from qconv.compiler.rebase import entangler_of
from qconv.compiler.synthesis import NoSynthesiser
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.limits import MAX_AMPLIFY_ROUNDS, MAX_TWO_QUBIT_GATES

ROUTING_FACTOR = 2.0


@dataclass(frozen=True)
class Choices:
    """The choices of a config. None stands for `auto`."""

    encoding: str | None
    adder: str | None
    rounds: int | None
    objective: Literal["cost", "fidelity"]
    dynamic: bool
    level: Level
    emulated: bool = False
    """The circuit must also fit the emulator."""
    noise: float = 1.0
    """The factor on the device's errors when rounds of amplification are weighed."""


@dataclass(frozen=True)
class Figures:
    """What a candidate is judged by, whether estimated or compiled."""

    encoding: str
    adder: str | None
    rounds: int
    two_qubit_gates: int
    flag_bits: int
    shot_cost: float
    errors: float
    success: float
    """Where an input is unknown, this is its mean over all inputs."""

    @property
    def log_cost(self) -> float:
        """Of one accepted shot without an error. The plain number overflows for long circuits."""
        return math.log(self.shot_cost / max(self.success, 1e-300)) + self.errors

    def score(self, objective: str) -> float:
        """A logarithm, lower being better: of the cost, or of the odds that a shot is wrong."""
        if objective == "cost":
            return self.log_cost
        # A flawless device still ranks candidates as one with very few errors would.
        errors = self.errors or 1e-9 * self.shot_cost
        odds = errors + math.log(-math.expm1(-errors))
        return odds - self.flag_bits * math.log(2) - math.log(max(self.success, 1e-300))


def estimate(construction: Construction, choices: Choices, device: Device) -> Figures:
    inputs, entangler = construction.inputs, entangler_of(device)
    n = inputs.problem.n
    if construction.adder and construction.encoding != "weighted":
        _check_size(get_adder(construction.adder).two_qubit_gates(n))
    outline = replace(construction, synthesiser=NoSynthesiser()).forward
    check_width(n + outline.flag_count, device, choices.emulated)
    inversion = construction.inversion
    block = inversion.gates(np.zeros(1)) if inversion else construction.block

    def size(circuit: Circuit) -> tuple[int, int]:
        gates, _ = lower(circuit, entangler)
        return cost(gates, entangler), len({*block.data, *block.flags, *qubits_of(gates)})

    def program_size(rounds: int) -> tuple[int, int]:
        program = assemble(block, inputs.signal, construction.synthesiser, rounds)
        return size(program.body if choices.dynamic else program.circuit)

    once, width = program_size(0)
    check_width(width, device, choices.emulated)
    repeats = 0
    if inversion:
        # Every further two degrees add the same gates.
        two_more = size(inversion.gates(np.full(3, 0.1)).core)[0] - size(block.core)[0]
        _check_size(once + two_more * (inversion.least_degree // 2))
        repeats = two_more * (inversion.polynomial.degree // 2)
    success = mean_success(construction)
    options = [choices.rounds or 0]
    if choices.rounds is None and construction.success_probability() is not None:
        peak = math.ceil(math.pi / 4 / max(amplified_angle(success, 0), 1e-9) - 0.5)
        options = list(range(min(peak, MAX_AMPLIFY_ROUNDS) + 1))
    each_round, amplified_width = 0, width
    if any(options):
        with_one, amplified_width = program_size(1)
        each_round = with_one - once + 2 * repeats

    def figures(rounds: int) -> Figures:
        gates = once + repeats + rounds * each_round
        shot_cost, errors = _rates(
            gates, amplified_width if rounds else width, n + block.flag_count, device
        )
        chance = math.sin(amplified_angle(success, rounds)) ** 2
        choice = construction.encoding, construction.adder, rounds
        return Figures(*choice, gates, block.flag_count, shot_cost, errors, chance)

    def fits(option: Figures) -> bool:
        narrow = amplified_width <= len(device.working_qubits)
        return option.rounds == 0 or (narrow and option.two_qubit_gates <= MAX_TWO_QUBIT_GATES)

    def rank(option: Figures) -> tuple[bool, float]:
        noisy = replace(option, errors=choices.noise * option.errors)
        return not fits(option), noisy.score(choices.objective)

    best = min(map(figures, options), key=rank)
    _check_size(best.two_qubit_gates)
    check_width(amplified_width if best.rounds else width, device, choices.emulated)
    return best


def _check_size(gates: int) -> None:
    if gates > MAX_TWO_QUBIT_GATES:
        raise InputError(
            f"the circuit would have {gates:,} two-qubit gates or more, and the limit is "
            f"{MAX_TWO_QUBIT_GATES:,}. Lower n or amplify, or set adder and encoding to auto",
            "n",
        )


def mean_success(construction: Construction) -> float:
    known = construction.success_probability()
    if known is not None:
        return known
    if construction.inversion:
        return float(np.mean(np.abs(construction.inversion.response) ** 2))
    return construction.block.alpha**-2


def _rates(gates: int, width: int, measurements: int, device: Device) -> tuple[float, float]:
    """The cost and the expected errors of a shot, before the circuit exists."""
    routed = gates * (ROUTING_FACTOR if device.coupling else 1.0)
    shot_cost = prices.shot_cost_before_compiling(routed, width, measurements, device)
    return shot_cost, faults.errors_before_compiling(routed, measurements, device)
