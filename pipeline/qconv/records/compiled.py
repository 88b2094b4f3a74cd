"""The parts of a result that the compiler fills in."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import model_validator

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
FOLDED = "-folded"
"""How the name of a circuit ends whose gates run three times over, for `mitigation: zne`."""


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

    @classmethod
    def of_old_folder(cls, text: str) -> "Verification":
        """From the sentence that is all an older job holds. Its tolerance was not relative."""
        methods = [method for method, words in _WORDS.items() if words.format(8) in text]
        if text.startswith("not simulated"):
            return cls(skipped=text.partition(": ")[2] or text)
        return cls(methods=methods, samples=8 * ("basis states" in methods))


def weakest(outcomes: Iterable[Verification]) -> Verification:
    """The outcome that stands for several circuits: a skipped one, or else the least precise."""
    return max(outcomes, key=lambda outcome: (bool(outcome.skipped), outcome.tolerance or 0.0))


class Tiling(Record):
    """How a signal is cut into overlapping tiles."""

    shape: list[int]
    """The samples that a tile loads, on each axis."""
    step: list[int]
    """The outputs that it gives. Tiles lie on a grid of this step, from index 0, row by row."""
    count: int
    """All the tiles, constant ones too."""


class SnrCurve(Record):
    """What one size of tile should reach at each price."""

    tile: list[int] | None
    """The tile's shape, or None for no tiles."""
    costs: list[float]
    """Rising prices of the whole job, in `Cost.unit`."""
    snr: list[float]
    """The predicted SNR at each, in dB."""
    chosen: bool = False
    """Whether the job uses this size."""


class Decoding(Record):
    """The scales that turn a job's counts into values. It holds nothing of the exact answer."""

    unit: float
    """What 1 is in the user's units, in `offsets`, `strengths` and `scales`."""
    step: list[int]
    """The shape of one tile's outputs. An untiled job is one tile."""
    kept: list[int]
    """The value of the data register for each of those outputs."""
    reference: list[Pair]
    """The carrier as the kernel filters it, at each of them."""
    offsets: list[Pair]
    """For every tile, its mean times the kernel's sum, which is added back."""
    tiles: list[int]
    """The tiles that have circuits. The others are constant."""
    signs: list[str]
    """The circuits of each: `plus` and `minus` the carrier, and for complex data i times it."""
    strengths: list[float]
    """The factor on the carrier in each."""
    scales: list[list[float]]
    """By tile and sign, the size of an output on which every shot would land."""
    linear: bool
    """Whether values come from differences of counts, and not from their square roots."""
    folded: int = 0
    """How many of the first `tiles` also run folded, for `mitigation: zne`."""

    def parts(self) -> list[list[str]]:
        """The names of the small circuits: a row for each of `tiles`, then for each folded one."""
        rows = [(tile, "") for tile in self.tiles]
        rows += [(tile, FOLDED) for tile in self.tiles[: self.folded]]
        return [
            [f"t{tile}-" * (len(self.offsets) > 1) + sign + end for sign in self.signs]
            for tile, end in rows
        ]


class CircuitSummary(Record):
    """The main circuit of a job: how it is built, how large it is and how it was checked."""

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
    """Of the polynomial that inverts the kernel, in a deconvolution."""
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

    @model_validator(mode="before")
    @classmethod
    def _verification_from_words(cls, given: Any) -> Any:
        if isinstance(given, dict) and "verification" not in given and "verified" in given:
            return {**given, "verification": Verification.of_old_folder(given["verified"])}
        return given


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
    """One choice that `auto` weighed. A pruned one has figures from a formula, or none."""

    encoding: str
    """The block encoding."""
    adder: str | None
    """The modular adder, if the encoding has one."""
    amplify: int
    """Rounds of amplitude amplification."""
    outcome: Literal["chosen", "compiled", "pruned", "unfit"]
    """How far it got. An unfit one cannot serve this job at all."""
    two_qubit_gates: int | None = None
    """Native two-qubit gates."""
    success_probability: float | None = None
    """The share of shots accepted without noise."""
    cost: float | None = None
    """For one error-free accepted shot, in `Cost.unit`."""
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
    """Counted for a circuit that was compiled, and estimated for the others."""
    loss: float
    """The state fidelity given up without noise."""
    fidelity: float
    """The expected state fidelity on the device, noise and loss together."""
    chosen: bool = False
    """Whether this is the job's circuit."""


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


class Readout(Record):
    """What turns counts into the user's units, with no help from the ideal answer.

    Without amplification the length of all that the data register holds is `scale` times the root
    of the chance p that the flags read 0. After k rounds it is `scale` times sin(theta), where
    sin^2((2k+1) theta) = p and (2k+1) theta lies in quarter-turn number `quadrant`.
    """

    settings: list[str]
    """The name of each circuit that runs."""
    shots: list[int] = []
    """The shots of each, in the same order."""
    parts: dict[str, list[str]] = {}
    """For each packed circuit, the names of the small circuits in it, in their registers' order."""
    tiles: Tiling | None = None
    """How the signal was cut, if it was."""
    decoding: Decoding | None = None
    """With `readout: values`, all that turns the counts into values."""
    scale: float
    """The length of an output that every shot would pass, in the user's units."""
    quadrant: int = 0
    """The quarter-turn that amplification ends in, counted from 0."""
    axis_bits: list[int] | None = None
    """The data qubits of each axis, rows first. None in jobs that have one axis of `circuit.n`."""

    def parts_of(self, setting: str) -> dict[str, int | None]:
        """The names under which a circuit's counts are kept, each with its place if packed."""
        if setting not in self.parts:
            return {setting: None}
        return {name: place for place, name in enumerate(self.parts[setting])}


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

    @model_validator(mode="before")
    @classmethod
    def _flat_by_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("values") and not given.get("shape"):
            return {**given, "shape": [len(given["values"])]}
        return given
