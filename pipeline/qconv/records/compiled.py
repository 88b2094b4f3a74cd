"""The parts of a result that the compiler fills in."""

from collections.abc import Iterable
from typing import Literal

from qconv.classical.arrays import Array
from qconv.records.base import Pair, Record, shaped

Method = Literal["state vector", "random inputs", "whole operator", "basis states", "every input"]

_WORDS: dict[Method, str] = {
    "state vector": "as a state vector",
    "random inputs": "on random complex inputs",
    "whole operator": "as a whole operator",
    "basis states": "on {} pairs of basis states",
    "every input": "on every input",
}


class Verification(Record):
    """How a circuit was simulated and how closely it matched, or why it was not simulated."""

    methods: list[Method] = []
    """The simulations that it passed. Empty if it was too large for all of them."""
    samples: int = 0
    """The inputs that `basis states` tried."""
    tolerance: float | None = None
    """A bound on the error that was found, as a share of the right output. None in old jobs."""
    skipped: str | None = None
    """Why it was not simulated. None if it was."""
    backend: str | None = None
    """The caller's backend, if that compiled the circuit again."""
    backend_tolerance: float | None = None
    """The same bound, on the magnitudes of the backend's circuit against those of qconv's."""

    @property
    def how(self) -> str:
        """The methods in words, such as `as a state vector`."""
        return ", and ".join(_WORDS[method].format(self.samples) for method in self.methods)

    @property
    def text(self) -> str:
        """The whole outcome in words, as `circuit.verified` holds it."""
        if self.skipped:
            return f"not simulated: {self.skipped}"
        text = f"simulated {self.how}"
        if self.tolerance:
            text += f": amplitudes and phases match to {self.tolerance:g}"
        if self.methods == ["basis states"]:
            text = f"too wide to simulate whole, so {text}"
        if self.backend:
            text += f"; as compiled for {self.backend}, the magnitudes match those to "
            text += f"{self.backend_tolerance:g}"
        return text


def weakest(outcomes: Iterable[Verification]) -> Verification:
    """Return the weakest of several verifications: a skipped one, or else the least precise."""
    return max(outcomes, key=lambda outcome: (bool(outcome.skipped), outcome.tolerance or 0.0))


class SnrCurve(Record):
    """The predicted SNR against price, for one size of tile."""

    tile: list[int] | None
    """The tile's shape, or None for no tiles."""
    costs: list[float]
    """Rising prices of the whole job, in `Cost.unit`."""
    snr: list[float]
    """The predicted SNR at each, in dB."""
    chosen: bool = False
    """Whether the job uses this size."""


class CircuitSummary(Record):
    """The first circuit of a job: how it is built, how large it is and how it was checked."""

    encoding: str
    """The block encoding of the kernel."""
    adder: str | None
    """The modular adder, or None for an encoding that has none."""
    n: int
    """Data qubits, over all axes."""
    flag_bits: int
    """Bits that must all read 0 for a shot to be accepted."""
    qubits: int
    """All the qubits used: data, flags, work qubits and any that routing passes through."""
    two_qubit_gates: int
    """Native two-qubit gates, after routing."""
    most_two_qubit_gates: int
    """Those of the job's largest circuit, before any packing. A folded one counts in full."""
    depth: int
    """Layers of native gates and measurements."""
    alpha: float
    """The factor by which the block encoding shrinks the output, in the kernel's own units."""
    hqc: float | None
    """The price of this one circuit at the job's shots, on a machine that bills in HQC."""
    verified: str
    """How the compiled circuit was checked, in words."""
    verification: Verification
    """How the compiled circuit was checked, as a value."""
    loss: float = 0.0
    """1 minus the state fidelity of the noiseless output against the exact answer.

    Where an input is supplied, it is the most that any input could lose.
    """
    kernel_fidelity: float = 1.0
    """The fidelity of the kernel as the circuit applies it, against the kernel as given."""
    degree: int | None = None
    """The degree of the polynomial that inverts the kernel, in a deconvolution."""
    condition_number: float | None = None
    """The kernel's strongest frequency over its weakest kept one, in a deconvolution."""
    amplify: int = 0
    """Rounds of amplitude amplification."""
    dynamic: bool = False
    """Whether some gates wait for a measurement."""
    inputs: dict[str, list[tuple[str, list[int]]]] = {}
    """The physical qubits on which each supplied vector enters, least significant first."""
    gates: dict[str, int]
    """The number of native instructions of each kind."""
    physical_qubits: list[int]
    """The device's own numbers for the qubits used."""


class Stage(Record):
    """The size of the circuit after one compiler stage."""

    name: str
    """The stage or pass."""
    qubits: int
    """Qubits in use."""
    gates: int
    """Gates of all kinds."""
    two_qubit_gates: int
    """Gates on two qubits."""
    depth: int
    """Layers of gates."""


class Candidate(Record):
    """An encoding and adder that `auto` compared. A pruned one has estimated figures, or none."""

    encoding: str
    """The block encoding."""
    adder: str | None
    """The modular adder, if the encoding has one."""
    amplify: int
    """Rounds of amplitude amplification."""
    outcome: Literal["chosen", "compiled", "pruned", "unfit"]
    """How far the chooser took it. An unfit one cannot serve this job at all."""
    two_qubit_gates: int | None = None
    """Native two-qubit gates."""
    success_probability: float | None = None
    """The share of shots accepted without noise."""
    cost: float | None = None
    """The price of one error-free accepted shot, in `Cost.unit`."""
    fidelity: float | None = None
    """The expected state fidelity on the device, loss included."""
    rough: bool = False
    """Whether `fidelity` is from the cautious formula, and not predicted as the job's own is."""
    loss: float = 0.0
    """The state fidelity that it gives up without noise."""
    reason: str | None = None
    """Why it was not compiled."""


class TradeoffPoint(Record):
    """The least loss that was found for one number of gates."""

    two_qubit_gates: int
    """Two-qubit gates: counted if the circuit was compiled, and otherwise estimated."""
    loss: float
    """The state fidelity given up without noise."""
    fidelity: float
    """The expected state fidelity on the device, noise and loss together."""
    chosen: bool = False
    """Whether this is the job's circuit."""


class ExpectedCounts(Record):
    """What one circuit should give under the device's model. The device check compares with it."""

    name: str
    """The circuit. Its conjugate's shots count with it."""
    errors: float
    """The errors that are expected in one shot."""
    gate_errors: float = 0.0
    """The part of `errors` that two-qubit gates cause."""
    coherent_errors: float
    """The distribution infidelity that the model's coherent errors add. `noisy` lacks them."""
    noiseless: list[float]
    """The probability of each value of the data with the flags at 0, without noise."""
    scales: list[float] = []
    """The rising `noise` scales that were simulated. Empty if the circuit is too wide for that."""
    noisy: list[list[float]]
    """For each of `scales`, those probabilities under the calibration's random errors."""
    worse_gates: list[list[float]] = []
    """The same for each of `scales` above 1, with only the two-qubit gates' errors scaled."""


class Compilation(Record):
    """What the compiler did, and what it expects of the circuit on the device."""

    stages: list[Stage]
    """The circuit's size after each stage."""
    split: dict[str, int]
    """Two-qubit gates before routing: `preparation` and `convolution`."""
    error_budget: dict[str, float]
    """Expected errors in one shot, by source."""
    predicted_fidelity: float | None
    """The state fidelity that accepted shots should have on the device, loss included."""
    predicted_success_probability: float | None
    """The share of shots that should pass postselection with the device's noise."""
    prediction_method: str | None = None
    """Where the two predictions come from, in words."""
    candidates: list[Candidate]
    """The encodings and adders that `auto` weighed."""
    tradeoff: list[TradeoffPoint] = []
    """Loss against gates, by rising gates. Empty unless a tolerance is set."""
    loaded_signal: list[Pair] | None = None
    """The signal as a lossy circuit loads it: flat, with the given signal's size and units."""
    applied_kernel: list[Pair] | None = None
    """The kernel as a lossy circuit applies it: flat over the data register, in its own units."""
    given_kernel: list[Pair] | None = None
    """The kernel as given, laid out like `applied_kernel`. Both are None when it is exact."""
    predicted_snr: float | None = None
    """With `readout: values`, the SNR in dB that the job's shots should reach, after any `zne`."""
    snr_limit: float | None = None
    """The SNR at which the device's noise and any loss cap it, however many the shots."""
    snr_curves: list[SnrCurve] = []
    """Predicted SNR against price, for each size of tile that was weighed."""
    predicted_distribution_fidelity: float | None = None
    """The distribution fidelity that the job's shots should score on the device."""
    device_model: list[ExpectedCounts] = []
    """What the circuits with the most shots should give. Empty where the noise is not known."""


class Ideal(Record):
    """The exact answer. It is unknown where an input is supplied or too wide to simulate."""

    values: list[Pair] | None
    """Each entry as [real, imaginary], row by row, in the user's units."""
    success_probability: float | None
    """The share of shots that the compiled circuit accepts without noise."""
    shape: list[int] | None = None
    """The output's shape. Its entries start at index 0 on each axis of the data register."""
    unfiltered: list[Pair] | None = None
    """The signal itself, cut or padded to `shape`: the output had nothing been done to it."""

    @property
    def array(self) -> Array | None:
        """`values` as a numpy array in the output's shape, real unless some value is not."""
        return shaped(self.values, self.shape)
