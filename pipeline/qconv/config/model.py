"""The validated config."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator

from qconv import limits
from qconv.catalog import ADDERS, DEVICES, ENCODINGS
from qconv.classical.problem import Operator, Route
from qconv.config.fields import BadKey, Flag, Real, Section, Text, Whole, one_of, word_or_number
from qconv.config.sources import VectorField
from qconv.readers.numbers import tidy, to_real, to_whole
from qconv.readers.text import quoted
from qconv.spelling import canonical, squashed, suggestion

Task = Literal["convolve", "deconvolve"]
Boundary = Literal["circular", "linear"]
Objective = Literal["cost", "fidelity"]
ReadoutKind = Literal["distribution", "state", "amplitudes"]
Share = Annotated[Real, Field(ge=0, le=1)]


def _device(value: object) -> str:
    name = tidy(str(value))
    if known := canonical(name, DEVICES):
        return known
    if squashed(name).startswith("helios"):
        raise ValueError(
            "Helios takes another program format (HUGR or QIR), not pytket circuits. "
            "Use an H2 machine such as H2-1"
        )
    # An account may list machines that are newer than this release.
    if re.fullmatch(r"ibm[_ -][a-z0-9_]{1,30}", name.lower()):
        return f"ibm_{name.lower()[4:]}"
    if re.fullmatch(r"H2-[A-Z0-9-]{1,20}", name.upper()):
        return name.upper()
    raise ValueError(f"unknown device {quoted(value)}. {suggestion(name, DEVICES)}")


def _named(names: Mapping[str, str]) -> Any:
    return Field(json_schema_extra={"enum": [*names, "auto"]})


class Deconvolve(Section):
    route: Annotated[Route, one_of(get_args(Route), "route")] = "hermitian"
    epsilon: Annotated[Real, Field(ge=limits.MIN_EPSILON, lt=1)] = 0.01
    """The relative error allowed in the recovered vector."""
    threshold: Annotated[Real, Field(ge=0, lt=1)] | None = None
    """Drop frequencies weaker than this share of the strongest."""


class Expect(Section):
    min_fidelity: Share | None = None
    """Of the measured distribution."""
    min_state_fidelity: Share | None = None
    min_success_probability: Share | None = None
    max_two_qubit_gates: Annotated[Whole, Field(ge=0)] | None = None


class Submit(Section):
    max_cost: Annotated[Real, Field(ge=0)] | None = None
    """For the whole job, in HQC or IBM QPU seconds."""
    project: Annotated[Text, Field(min_length=1)] = "qconv"
    """The Nexus project."""


class Config(Section):
    """One convolution or deconvolution, and how to run it."""

    name: Annotated[Text, Field(max_length=500)] | None = None
    task: Annotated[Task, one_of(get_args(Task), "task")] = "convolve"
    n: Annotated[Whole, Field(ge=1, le=limits.MAX_N)] | None = None
    """Vectors have 2^n entries. Default: the smallest that fits."""
    signal: VectorField
    kernel: VectorField
    """Entry i weighs a shift by i."""
    boundary: Annotated[Boundary, one_of(get_args(Boundary), "boundary")] = "circular"
    operator: Annotated[Operator, one_of(get_args(Operator), "operator")] = "convolution"
    encoding: Annotated[str, one_of([*ENCODINGS, "auto"], "encoding"), _named(ENCODINGS)] = (
        "asymmetric"
    )
    adder: Annotated[str, one_of([*ADDERS, "auto"], "adder"), _named(ADDERS)] = "auto"
    objective: Annotated[Objective, one_of(get_args(Objective), "objective")] = "cost"
    """What `auto` optimises."""
    dynamic: Flag = False
    """Allow mid-circuit measurement and feed-forward."""
    amplify: Annotated[
        int | Literal["auto"], word_or_number(["auto"], to_whole, 0, limits.MAX_AMPLIFY_ROUNDS)
    ] = 0
    """Rounds of amplitude amplification."""
    deconvolve: Deconvolve = Deconvolve()
    device: Annotated[str, BeforeValidator(_device), Field(examples=list(DEVICES))] = "ideal"
    optimization: Annotated[
        Literal["best", 0, 1, 2, 3], word_or_number(["best"], to_whole, 0, 3)
    ] = "best"
    noise: Annotated[
        Literal["device", "none"] | float,
        word_or_number(["device", "none"], to_real, 0, limits.MAX_NOISE_FACTOR),
    ] = "device"
    """For emulation. A number multiplies the device's error rates."""
    readout: Annotated[ReadoutKind, one_of(get_args(ReadoutKind), "readout")] = "distribution"
    shots: Annotated[Whole, Field(ge=1, le=limits.MAX_SHOTS)] = 4000
    """For each circuit of the readout."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    expect: Expect = Expect()
    submit: Submit = Submit()
    sweep: dict[str, list[Any]] | None = None
    """For `qconv sweep`: keys, dotted where nested, and the values that each takes."""

    _path: Path | None = PrivateAttr(default=None)

    @property
    def path(self) -> Path | None:
        """The file that it came from."""
        return self._path

    @property
    def noise_factor(self) -> float:
        return float(self.noise == "device") if isinstance(self.noise, str) else self.noise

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
            if not isinstance(values, list | tuple) or not values:
                raise BadKey(name, "must be a list of values. Write it like [2, 3]")
            axes[name] = list(values)
        if (points := math.prod(map(len, axes.values()))) > limits.MAX_SWEEP_POINTS:
            raise ValueError(
                f"has {points:,} points, and the limit is {limits.MAX_SWEEP_POINTS:,}. "
                "List fewer values"
            )
        return axes


def _swept_key(key: str) -> str:
    section: Any = Config
    parts: list[str] = []
    for part in key.split("."):
        known = [name for name in getattr(section, "model_fields", ()) if name != "sweep"]
        if not known and parts[0] in ("signal", "kernel"):
            parts.append(squashed(part))
        elif name := canonical(part, known):
            parts.append(name)
            section = section.model_fields[name].annotation
        else:
            cure = suggestion(part, known) if known else f"{parts[-1]} has no keys inside it"
            raise BadKey(key, f"unknown key. {cure}")
    return ".".join(parts)
