"""The validated config: every key, with its type, default and description."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from qconv import limits
from qconv.catalog import ENCODINGS, account_device, offline_devices
from qconv.classical.problem import Boundary, Route
from qconv.config.fields import (
    BadKey,
    Flag,
    Real,
    Section,
    Text,
    Whole,
    one_of,
    plain,
    word_or_number,
)
from qconv.config.settings import (
    AdderField,
    Dimensions,
    FlagOrAuto,
    Mitigation,
    Noise,
    NoiseFactors,
    Optimization,
    Origin,
    Period,
    ReadoutKind,
    ShotsOrAuto,
    Tiles,
    Tolerance,
)
from qconv.config.sources import VectorField, has_two_axes
from qconv.readers.numbers import tidy, to_whole
from qconv.records.scores import Grade
from qconv.spelling import canonical, quoted, squashed, suggestion

Task = Literal["convolve", "deconvolve"]
OperatorName = Literal["convolution", "hermitian", "correlation"]
Objective = Literal["cost", "fidelity"]
Decibels = Annotated[Real, Field(ge=-limits.MAX_DECIBELS, le=limits.MAX_DECIBELS)]
Share = Annotated[Real, Field(ge=0, le=1)]

_BOUNDARY_ALIASES = {"full": "linear", **dict.fromkeys(("wrap", "periodic", "cyclic"), "circular")}


def _device(value: object) -> str:
    name = tidy(str(value))
    if known := canonical(name, offline_devices()) or account_device(name):
        return known
    raise ValueError(f"unknown device {quoted(value)}. {suggestion(name, offline_devices())}")


class Deconvolve(Section):
    """The settings of `task: deconvolve`."""

    route: Annotated[Route, one_of(get_args(Route), "route")] = "hermitian"
    """The matrix that the inversion polynomial is applied to."""
    epsilon: Annotated[Real, Field(ge=limits.MIN_EPSILON, lt=1)] = 0.01
    """The relative error allowed in the recovered vector."""
    threshold: Annotated[Real, Field(ge=0, lt=1)] | None = None
    """Drop frequencies weaker than this share of the strongest, which gives the pseudoinverse."""
    regularization: Annotated[Real, Field(ge=0)] = 0.0
    """Tikhonov's term r: the inverse of a spectrum H is conj(H) / (|H|^2 + r max|H|^2)."""


class Expect(Section):
    """Checks on the result. The command exits with 1 if one of them fails."""

    min_fidelity: Share | None = None
    """The least fidelity of the measured distribution."""
    min_state_fidelity: Share | None = None
    """The least fidelity of the output state, phases included."""
    min_success_probability: Share | None = None
    """The least share of shots that postselection accepts."""
    max_two_qubit_gates: Annotated[Whole, Field(ge=0)] | None = None
    """The most two-qubit gates in the compiled circuit."""
    min_snr: Decibels | None = None
    """The least signal-to-noise ratio of the measured values, in dB."""
    verdict: Annotated[Grade, one_of(get_args(Grade), "verdict")] | None = None
    """The worst verdict that passes."""
    max_cost: Annotated[Real, Field(ge=0)] | None = None
    """The highest estimated price of the whole job, in the device's unit."""


class Submit(Section):
    """The settings of `qconv submit`."""

    max_cost: Annotated[Real, Field(ge=0)] | None = None
    """The most that the whole job may cost, in HQC or IBM QPU seconds."""
    project: Annotated[Text, Field(min_length=1)] = "qconv"
    """The Nexus project that Quantinuum jobs go in."""
    user_group: Annotated[Text, Field(min_length=1)] | None = None
    """The Nexus group whose quota pays."""
    instance: Annotated[Text, Field(min_length=1)] | None = None
    """The name or CRN of the IBM instance that pays."""
    dynamical_decoupling: Flag = False
    """Have IBM fill idle time with pulses that cancel slow noise."""
    twirling: Flag = False
    """Have IBM randomise gates and measurements, so that coherent errors do not add up."""


class Config(Section):
    """One convolution or deconvolution, and how to run it.

    Make one with `qconv.load_config`, which names the key and the cure of any mistake. A config
    cannot be changed, and `model_fields_set` holds the keys that were given.

    Example:
        >>> import qconv
        >>> config = qconv.load_config({"signal": [1, 2, 3], "kernel": [1, -1], "device": "h2-1"})
        >>> config.device, config.shots
        ('H2-1', 4000)
    """

    name: Annotated[Text, Field(max_length=500)] | None = None
    """A label for the job, shown in reports and lists."""
    task: Annotated[Task, one_of(get_args(Task), "task")] = "convolve"
    """Whether to apply the kernel to the signal, or to undo it."""
    n: Annotated[Whole, Field(ge=1, le=limits.MAX_N)] | None = None
    """The data qubits, which hold 2^n entries. Default: the fewest that fit."""
    dimensions: Dimensions = 1
    """1, or 2 for images. An image file implies 2, as do rows that cannot be [re, im] pairs."""
    signal: VectorField
    """The data: a list, a file, a preset, a circuit that prepares it, or `supplied`."""
    kernel: VectorField
    """The filter, in any form that `signal` takes. Entry i weighs a shift by i - origin."""
    boundary: Annotated[Boundary, one_of(get_args(Boundary), "boundary", _BOUNDARY_ALIASES)] = (
        "circular"
    )
    """`circular` wraps around. `linear`, `same` and `valid` are scipy's full, same and valid."""
    period: Period = None
    """Where a circular convolution wraps: a number, or one for each axis. Default: 2^n."""
    origin: Origin = 0
    """The kernel entry that weighs no shift: an index, one for each axis, or `center`."""
    operator: Annotated[OperatorName, one_of(get_args(OperatorName), "operator")] = "convolution"
    """`hermitian` reverses the signal first. `correlation` is that of scipy.signal.correlate."""
    encoding: Annotated[
        str,
        one_of([*ENCODINGS, "auto"], "encoding"),
        Field(json_schema_extra={"enum": [*ENCODINGS, "auto"]}),
    ] = "asymmetric"
    """How the circuit applies the kernel. `auto` picks the best for the objective."""
    adder: AdderField = "auto"
    """The modular adder: a name, `auto`, or your own as {circuit: add.qasm}."""
    objective: Annotated[Objective, one_of(get_args(Objective), "objective")] = "cost"
    """What `auto` optimises."""
    tolerance: Tolerance = 0.0
    """The most state fidelity that the noiseless output may lose to save gates, or `auto`."""
    kernel_tolerance: Annotated[Real, Field(ge=0, lt=1)] = 0.2
    """Under a `tolerance`, the most fidelity that the kernel as applied may lose."""
    dynamic: Flag = False
    """Allow mid-circuit measurement and feed-forward."""
    amplify: Annotated[
        int | Literal["auto"], word_or_number(["auto"], to_whole, 0, limits.MAX_AMPLIFY_ROUNDS)
    ] = 0
    """Rounds of amplitude amplification, or `auto`."""
    deconvolve: Deconvolve = Deconvolve()
    """The settings of `task: deconvolve`."""
    device: Annotated[str, BeforeValidator(_device), Field(examples=list(offline_devices()))] = (
        "ideal"
    )
    """The machine to compile for. `qconv devices` lists them."""
    fractional_gates: Flag = False
    """Use the rzz and rx gates of IBM machines that have them."""
    optimization: Optimization = "best"
    """`best` is qconv's compiler, 0 to 3 are pytket's stock levels, a list is pytket passes."""
    noise: Noise = "device"
    """The noise of an emulation: `device`, `none`, a factor on its errors, or {scale, coherent}."""
    readout: ReadoutKind = "distribution"
    """What to measure: magnitudes, also the state fidelity or the phases, or the signed values."""
    tiles: Tiles = None
    """Filter in overlapping tiles: a length, [rows, columns] or `auto`. Implies `values`."""
    pack: FlagOrAuto = "auto"
    """Put several tiles in one circuit, to share its fee or its time."""
    conjugates: FlagOrAuto = "auto"
    """Give half of each circuit's shots to its complex conjugate, to cancel coherent errors."""
    mitigation: Mitigation = "none"
    """`readout`, `zne` or both add figures corrected for errors, beside the raw ones."""
    shots: ShotsOrAuto = 4000
    """The shots for each circuit of the readout (their mean, under `values`), or `auto`."""
    target_snr: Decibels = 20.0
    """What `shots: auto` aims for under `readout: values`, in dB."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Seeds the emulator, so that a run can be repeated."""
    expect: Expect = Expect()
    """Checks on the result, for CI."""
    submit: Submit = Submit()
    """The settings of `qconv submit`."""
    sweep: dict[str, list[Any]] | None = None
    """For `qconv sweep`: keys, dotted where nested, and the values that each takes."""

    _path: Path | None = PrivateAttr(default=None)

    @property
    def path(self) -> Path | None:
        """The file that the config came from, if any."""
        return self._path

    @property
    def noise_factor(self) -> float:
        """The factor that `noise` puts on all of the device's errors."""
        if isinstance(self.noise, NoiseFactors):
            return self.noise.scale
        return float(self.noise == "device") if isinstance(self.noise, str) else self.noise

    @property
    def coherent_factor(self) -> float:
        """The further factor that `noise` puts on the coherent errors."""
        return self.noise.coherent if isinstance(self.noise, NoiseFactors) else 1.0

    @model_validator(mode="after")
    def _check_tolerance(self) -> Self:
        if self.tolerance and self.optimization != "best":
            raise BadKey(
                "tolerance",
                "needs qconv's own compiler, since pytket's passes keep a circuit exact. "
                "Set `optimization: best`, or remove `tolerance`",
            )
        return self

    @model_validator(mode="after")
    def _imply_values(self) -> Self:
        """Show what `tiles` implies in `readout`, and refuse what needs values without them."""
        if self.tiles is not None and "readout" not in self.model_fields_set:
            self.__dict__["readout"] = "values"
        needs = {
            "tiles": self.tiles is not None,
            "mitigation": "zne" in self.mitigation,
        }
        for key, is_set in needs.items():
            if is_set and self.readout != "values":
                raise BadKey(
                    key,
                    f"works on signed values, which `readout: {self.readout}` does not give. "
                    f"Set `readout: values`, or remove `{key}`",
                )
        return self

    @model_validator(mode="after")
    def _imply_dimensions(self) -> Self:
        """Show what rows and presets imply in `dimensions`, which still counts as not given."""
        if "dimensions" not in self.model_fields_set and any(
            map(has_two_axes, (self.signal, self.kernel))
        ):
            self.__dict__["dimensions"] = 2
        return self

    @field_validator("sweep", mode="before")
    @classmethod
    def _check_sweep(cls, given: Any) -> Any:
        if given is None:
            return None
        if not isinstance(given, Mapping) or not given:
            raise ValueError("must map keys to lists. Write it like {adder: [qft, cuccaro]}")
        axes = {}
        for key, values in given.items():
            name = _swept_key(str(key))
            if name in axes:
                raise BadKey(name, "this key is repeated. Keep one")
            is_array = isinstance(values, np.ndarray) and values.ndim > 0
            if not (is_array or isinstance(values, list | tuple | range)) or not len(values[:1]):
                raise BadKey(name, "must be a list of values. Write it like [2, 3]")
            if len(values[limits.MAX_SWEEP_POINTS :][:1]):
                raise BadKey(
                    name,
                    f"has more than the limit of {limits.MAX_SWEEP_POINTS:,} points. List fewer",
                )
            axes[name] = [plain(value) for value in values]
        if (points := math.prod(map(len, axes.values()))) > limits.MAX_SWEEP_POINTS:
            raise ValueError(
                f"has {points:,} points, and the limit is {limits.MAX_SWEEP_POINTS:,}. "
                "List fewer values"
            )
        return axes


def _swept_key(key: str) -> str:
    """A dotted key of `sweep`, in the config's own spelling."""
    section: Any = Config
    parts: list[str] = []
    for part in key.split("."):
        known = [name for name in getattr(section, "model_fields", ()) if name != "sweep"]
        if not known and parts[0] in ("signal", "kernel", "adder"):
            parts.append(squashed(part))
        elif name := canonical(part, known):
            parts.append(name)
            section = section.model_fields[name].annotation
        else:
            cure = suggestion(part, known) if known else f"{parts[-1]} has no keys inside it"
            raise BadKey(key, f"unknown key. {cure}")
    return ".".join(parts)
