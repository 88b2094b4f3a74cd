"""The validated config: every key, with its type, default and description."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from qconv import limits
from qconv.catalog import ENCODINGS, FAMILIES, account_device, offline_devices
from qconv.classical.problem import Boundary
from qconv.config.fields import (
    BadKey,
    Flag,
    Rate,
    Real,
    Section,
    Text,
    Whole,
    one_of,
    plain,
    word_or_number,
)
from qconv.config.sections import Decibels, Deconvolve, Expect, Submit
from qconv.config.settings import (
    AdderField,
    ChannelAxis,
    Dimensions,
    FlagOrAuto,
    Mitigation,
    Noise,
    NoiseFactors,
    Optimization,
    Origin,
    Period,
    Profile,
    ReadoutKind,
    ShotsOrAuto,
    Stride,
    Tiles,
    Tolerance,
)
from qconv.config.sources import (
    SUPPLIED,
    BankField,
    CircuitVector,
    FileVector,
    VectorField,
    VectorSource,
    has_two_axes,
)
from qconv.readers.numbers import tidy, to_whole
from qconv.readers.objects import Extracted, joined_pairs
from qconv.spelling import canonical, quoted, squashed, suggestion

__all__ = ["Config", "Submit"]

Task = Literal["convolve", "deconvolve"]
OperatorName = Literal["convolution", "hermitian", "correlation"]
Objective = Literal["cost", "fidelity"]

_BOUNDARY_ALIASES = {"full": "linear", **dict.fromkeys(("wrap", "periodic", "cyclic"), "circular")}


def _device(value: object) -> str:
    name = tidy(str(value))
    if known := canonical(name, offline_devices()) or account_device(name):
        return known
    raise ValueError(f"unknown device {quoted(value)}. {suggestion(name, offline_devices())}")


def _is_state(source: VectorSource) -> bool:
    """Whether an input is a circuit or a supplied state, and so has no numbers."""
    return isinstance(source, CircuitVector | str)


def _prefers_dynamic(device: str) -> bool:
    """Whether feed-forward saves more errors on this device than its waits add."""
    entries = (entry for entry in FAMILIES.values() if entry.prefers_dynamic)
    return any(device in entry.devices or entry.account_name(device) for entry in entries)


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
    profile: Profile | None = None
    """`filter` sets the defaults for filtering data: tiles, encoding and shots on auto."""
    task: Annotated[Task, one_of(get_args(Task), "task")] = "convolve"
    """Whether to apply the kernel to the signal, or to undo it."""
    n: Annotated[Whole, Field(ge=1, le=limits.MAX_N)] | None = None
    """The data qubits, which hold 2^n entries. Default: the fewest that fit."""
    dimensions: Dimensions = 1
    """1, or 2 for images. An image file implies 2, as do rows that cannot be [re, im] pairs."""
    # `signal` is validated with this key's value, so this one must come first.
    channel_axis: ChannelAxis = None
    """The signal's axis of colour or audio channels, which are filtered alike. Implies `values`."""
    signal: VectorField
    """The data: a list, a file, a preset, a circuit that prepares it, or `supplied`."""
    rate: Rate | None = None
    """The signal's sample rate in Hz. Default: what the signal's file gives."""
    kernel: VectorField | None = None
    """The filter, in any form that `signal` takes. Entry i weighs a shift by i - origin."""
    kernels: BankField | None = None
    """A bank of kernels, in place of `kernel`. The output's first axis counts them."""
    stride: Stride = 1
    """Keep every so many outputs, from the first: a number, or [rows, columns]."""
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
    """FirDesign in overlapping tiles: a length, [rows, columns] or `auto`. Implies `values`."""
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

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["kernel"]}, {"required": ["kernels"]}]}
    )
    _NULLABLE = ("tiles",)
    _path: Path | None = PrivateAttr(default=None)

    @property
    def path(self) -> Path | None:
        """The file that the config came from, if any."""
        return self._path

    @property
    def sources(self) -> dict[str, VectorSource]:
        """The signal and then each kernel, by key: `signal`, and `kernel` or `kernels[0]` on."""
        bank = {f"kernels[{index}]": kernel for index, kernel in enumerate(self.kernels or ())}
        return {"signal": self.signal} | (bank if self.kernel is None else {"kernel": self.kernel})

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

    def _imply(self, **defaults: Any) -> None:
        """Change the defaults of these keys, which still count as not given."""
        self.__dict__.update({k: v for k, v in defaults.items() if k not in self.model_fields_set})

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if self.kernel is None and self.kernels is None:
            raise BadKey("kernel", "is missing. Add it, such as `kernel: [1, 2, 1]`")
        if self.kernel is not None and self.kernels is not None:
            raise BadKey("kernels", "takes the place of `kernel`. Keep one of them")
        has_channels = self.channel_axis is not None
        if has_channels and not isinstance(self.signal, tuple | FileVector):
            raise BadKey("channel_axis", "needs the signal as a list or a file. Remove the key")
        for key, source in self.sources.items():
            if _is_state(source) and (has_channels or self.kernels):
                other = "kernels" if self.kernels else "channel_axis"
                raise BadKey(
                    key,
                    f"is a quantum state, and `{other}` works on numbers. Give it as numbers, or "
                    f"run one job for each and remove `{other}`",
                )
            if not isinstance(source, FileVector):
                continue
            is_list = isinstance(source.column, tuple) and len(source.column) > 2
            if is_list and not (has_channels and key == "signal"):
                raise BadKey(
                    f"{key}.column",
                    "must be one name or position, or two for real and imaginary parts. For more "
                    "channels of a signal, set `channel_axis: -1`",
                )
            if key == "signal" and self.rate and source.rate not in (None, self.rate):
                raise BadKey("rate", "differs from `signal.rate`, and means the same. Keep one")
        return self

    @model_validator(mode="after")
    def _apply_profile(self) -> Self:
        if self.profile is None:
            return self
        self._imply(encoding="auto", shots="auto")
        if SUPPLIED not in self.sources.values():
            self._imply(readout="values")
        if any(map(_is_state, self.sources.values())):
            return self
        # Each output of an inversion by QSVT depends on the whole signal, so it has no tiles.
        is_local = self.task == "convolve" or self.deconvolve.route == "filter"
        if self.readout == "values" and is_local:
            self._imply(tiles="auto")
            if self.tiles is not None and self.optimization == "best":
                self._imply(tolerance="auto")
        if self.readout in ("values", "distribution") and _prefers_dynamic(self.device):
            self._imply(dynamic=True)
        return self

    @model_validator(mode="after")
    def _imply_values(self) -> Self:
        """Default to `readout: values` for the keys that need it, and refuse any other readout."""
        needs = {
            "tiles": self.tiles is not None,
            "channel_axis": self.channel_axis is not None,
            "kernels": self.kernels is not None,
            "stride": self.stride not in (1, (1, 1)),
        }
        if any(needs.values()):
            self._imply(readout="values")
        needs["mitigation"] = "zne" in self.mitigation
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
        """Default to two dimensions where nested rows or a preset need them."""
        if "dimensions" not in self.model_fields_set:
            self._imply(dimensions=2 if any(map(has_two_axes, self.sources.values())) else 1)
        elif (
            self.dimensions == 1
            and isinstance(self.signal, Extracted)
            and self.channel_axis is not None
        ):
            # A stored config writes each complex sample of each channel as [re, im].
            reading = self.signal.reading
            values = joined_pairs(reading.values) if reading.values.ndim == 3 else reading.values
            self.__dict__["signal"] = Extracted.of(replace(reading, values=values))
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
    """Match a dotted key of `sweep` to the config's own spelling of it."""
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
