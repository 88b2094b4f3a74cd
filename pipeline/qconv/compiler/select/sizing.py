"""Estimates a candidate's gates, cost and errors by formula, before it is synthesised."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import Adder
from qconv.circuits.construction import Construction
from qconv.circuits.program import amplified_angle
from qconv.compiler.body import Level, check_width, qubits_of
from qconv.compiler.ir.gates import cost, entangler_of, lower
from qconv.compiler.verify import STOCK_TOLERANCE, TOLERANCE
from qconv.devices import faults
from qconv.devices.device import Device
from qconv.emulators.methods import most_emulated_shots
from qconv.errors import InputError
from qconv.limits import MAX_AMPLIFY_ROUNDS, MAX_TWO_QUBIT_GATES, MIN_EPSILON

MOST_RANKED_ERRORS = 3.0
"""The expected errors in a shot above which fidelities no longer rank circuits, since 95% of shots
then have an error."""
ESTIMATE_SLACK = 1.5
"""The most by which an estimate of gates should be too high. A judgement: merging saves less."""
ROUTING_FACTOR = 2.0
"""What routing multiplies two-qubit gates by. Dense 3 to 6 on Kingston give 1.9 to 2.2."""


@dataclass(frozen=True)
class CompileOptions:
    """What a config asks of the compiler. None stands for `auto`."""

    encoding: str | None
    adder: Adder | None
    rounds: int | None
    objective: Literal["cost", "fidelity"]
    dynamic: bool
    level: Level
    emulated: bool = False
    """The circuit must also fit the emulator."""
    emulated_shots: int = 0
    """The noisy shots that qconv's emulator will take of the circuit, or 0 if that is not known."""
    emulated_noise: float = 1.0
    """The emulation's factor on the device's errors. It steers no choice: it only sets how many
    shots the emulator can take."""
    tolerance: float | None = 0.0
    kernel_tolerance: float = 0.2
    """The most fidelity that the kernel as applied may lose against the kernel as given."""
    keeps_epsilon: bool = False
    """A deconvolution's epsilon was set, so the tolerance may not be spent on the polynomial."""

    @property
    def verified_to(self) -> float:
        """The verifier's tolerance, which is wider where pytket's passes compile the circuit."""
        return TOLERANCE if self.level == "best" else STOCK_TOLERANCE

    @property
    def most_epsilon(self) -> float:
        """The largest error of an inversion polynomial that stays within `kernel_tolerance`."""
        # An error costs at most its square. The margin is for what dropped frequencies leak.
        return max(0.95 * math.sqrt(self.kernel_tolerance), MIN_EPSILON)


@dataclass(frozen=True)
class CandidateMetrics:
    """The figures by which candidates are ranked, either estimated or counted after compiling."""

    construction: Construction
    rounds: int
    two_qubit_gates: int
    qubits: int
    flag_bits: int
    shot_cost: float
    errors: float
    """The errors expected in one shot."""
    success: float
    """The accepted share without noise. Where an input is unknown, its mean over all inputs."""
    loss: float = 0.0

    @property
    def log_cost(self) -> float:
        """The log of the cost of one accepted shot that has no error. Loss counts as an error."""
        kept = max(self.success * (1 - self.loss), 1e-300)
        return math.log(self.shot_cost / kept) + self.errors

    def score(self, objective: str) -> float:
        """Return the log of the cost or of the infidelity, as `objective` asks. Lower is better."""
        if objective == "cost":
            return round(self.log_cost, 9)
        # A flawless device still ranks candidates as one with very few errors would.
        errors = self.errors or 1e-9 * self.shot_cost
        wrong = max(1 - replace(self, errors=errors).fidelity, 1e-300)
        # Where every candidate ends at the noise floor, the one with the fewest errors is best.
        return round(math.log(wrong) + max(errors - MOST_RANKED_ERRORS, 0.0), 9)

    @property
    def fidelity(self) -> float:
        """The state fidelity on the device, by formula."""
        n, success = self.construction.inputs.problem.n, max(self.success, 1e-300)
        return faults.predicted(self.errors, success, n, self.flag_bits)[0] * (1 - self.loss)


def estimate(
    construction: Construction, choices: CompileOptions, device: Device
) -> CandidateMetrics:
    """Estimate a candidate at its best number of amplification rounds. Raises past a limit."""
    inputs, entangler = construction.inputs, entangler_of(device)
    n = inputs.problem.n
    if construction.adder and construction.traits.whole_adder:
        _check_size(construction.adder.two_qubit_gates(inputs.problem.register.bits))
    check_width(n + construction.outline.flag_count, device, choices.emulated)
    inversion = construction.inversion
    block = inversion.gates(1) if inversion else construction.block

    def size(circuit: Circuit) -> tuple[int, int]:
        gates, _ = lower(circuit, entangler)
        return cost(gates, entangler), len({*block.data, *block.flags, *qubits_of(gates)})

    def program_size(rounds: int) -> tuple[int, int]:
        program = construction.program(rounds, block)
        return size(program.body if choices.dynamic else program.circuit)

    once, width = program_size(0)
    check_width(width, device, choices.emulated)
    repeats = 0
    if inversion:
        # Every further two degrees add the same gates.
        two_more = size(inversion.gates(3).core)[0] - size(block.core)[0]
        _check_size(once + two_more * (inversion.least_degree // 2))
        repeats = two_more * (inversion.polynomial.degree // 2)
    success, inside = mean_success(construction)
    allowed = [choices.rounds or 0]
    may_amplify = choices.rounds is None and construction.traits.is_circulant
    if may_amplify and construction.success_probability() is not None:
        peak = math.ceil(math.pi / 4 / max(amplified_angle(success, 0), 1e-9) - 0.5)
        allowed = list(range(min(peak, MAX_AMPLIFY_ROUNDS) + 1))
    each_round, amplified_width = 0, width
    if any(allowed):
        with_one, amplified_width = program_size(1)
        each_round = with_one - once + 2 * repeats

    def figures(rounds: int) -> CandidateMetrics:
        gates = once + repeats + rounds * each_round
        qubits = amplified_width if rounds else width
        routed = gates * routing_factor(device)
        shot_cost, errors = cost_and_errors(routed, qubits, n + block.flag_count, device)
        chance = inside * math.sin(amplified_angle(success, rounds)) ** 2
        sizes = gates, qubits, block.flag_count
        return CandidateMetrics(construction, rounds, *sizes, shot_cost, errors, chance)

    def rank(found: CandidateMetrics) -> tuple[bool, float]:
        too_wide = found.qubits > len(device.working_qubits)
        too_large = too_wide or found.two_qubit_gates > MAX_TWO_QUBIT_GATES
        return too_large and found.rounds > 0, found.score(choices.objective)

    best = min(map(figures, allowed), key=rank)
    _check_size(best.two_qubit_gates)
    check_width(best.qubits, device, choices.emulated)
    return best


def _check_size(gates: int) -> None:
    if gates > MAX_TWO_QUBIT_GATES:
        raise InputError(
            f"the circuit would have {gates:,} two-qubit gates or more, and the limit is "
            f"{MAX_TWO_QUBIT_GATES:,}. Lower n or amplify, or set adder and encoding to auto",
            "n",
        )


def check_emulable(gates: float, width: int, choices: CompileOptions, device: Device) -> None:
    """Refuse an emulation that its estimated two-qubit gates already put past the limit."""
    least, shots = gates / ESTIMATE_SLACK, choices.emulated_shots
    errors = choices.emulated_noise * faults.errors_before_compiling(least, width, device)
    if shots <= most_emulated_shots(least, width, errors):
        return
    limit = most_emulated_shots(gates, width, errors * ESTIMATE_SLACK)
    keys = ["encoding: auto"] * bool(choices.encoding)
    keys += ["tolerance: auto"] * (choices.tolerance == 0 and choices.level == "best")
    cure = f"shrink the circuit with {' and '.join(keys)}" if keys else "shorten the inputs"
    raise InputError(
        f"{shots:,} noisy shots of about {gates:,.0f} gates on {width} qubits are past the "
        f"emulator's limit of about {limit:,} for this circuit. Lower shots, set noise: none, or "
        f"{cure}",
        "shots",
    )


def routing_factor(device: Device) -> float:
    """Return the typical factor by which routing on `device` multiplies two-qubit gates."""
    return ROUTING_FACTOR if device.coupling else 1.0


def cost_and_errors(
    routed: float, qubits: int, measurements: int, device: Device
) -> tuple[float, float]:
    """Estimate the cost and the expected errors of one shot, from its routed two-qubit gates."""
    shot_cost = device.tariff.rough_shot_cost(routed, qubits, measurements, device)
    return shot_cost, faults.errors_before_compiling(routed, measurements, device)


def mean_success(construction: Construction) -> tuple[float, float]:
    """The chance that the flags read 0, and the share of those shots that lie inside the output.

    Where an input is unknown, they are means over all inputs.
    """
    problem, flagged = construction.inputs.problem, construction.flag_probability()
    if flagged is not None:
        return flagged, (construction.success_probability() or 0.0) / max(flagged, 1e-300)
    inside = math.prod(problem.output_shape) / 2**problem.n
    if construction.inversion:
        return float(np.mean(np.abs(construction.inversion.response) ** 2)), inside
    return min(construction.block.alpha**-2, 1.0), inside
