"""The contract of a planner: what it is asked, and what it answers before and after compiling."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.circuits.encodings import get_encoding
from qconv.classical.arrays import Matrix, Vector
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.compiler.select.chooser import Chosen
from qconv.compiler.select.sizing import CompileOptions
from qconv.config import Config
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.experiments.base import Experiment
from qconv.records.compiled import SnrCurve
from qconv.records.readout import Tiling
from qconv.records.tags import Tag
from qconv.scheduling.programs import ProgramPlan


class Goal(NamedTuple):
    """The fixed shots, or the target SNR and the budget, of a job of values."""

    mean_shots: int | None
    """None for as many as reach `snr` within `budget`."""
    snr: float
    budget: float


@dataclass(frozen=True)
class JobRequest:
    """A config with its inputs read, for one device."""

    config: Config
    convolutions: Sequence[Sequence[Inputs]]
    """The compiler's inputs by kernel and channel. An ordinary job has one."""
    channel_axis: int | None
    options: CompileOptions
    device: Device
    budget_share: float = 1.0
    """The share of `submit.max_cost` that this request may spend, as one kernel of a bank."""

    @property
    def inputs(self) -> Inputs:
        """The compiler's inputs for the first kernel and the first channel."""
        return self.convolutions[0][0]

    @cached_property
    def has_numbers(self) -> bool:
        """Whether the signal and the kernel are both numbers, and not quantum states."""
        return all(isinstance(own, np.ndarray) for own in (self.inputs.signal, self.inputs.kernel))

    @property
    def conjugates(self) -> bool:
        """Whether each circuit shares its shots with its complex conjugate."""
        config = self.config
        if self.inputs.signal is None or self.inputs.kernel is None:
            return False  # The conjugate of a supplied state is not ours to prepare.
        if config.conjugates == "auto":
            return config.readout == "values" and self.device.noisy
        return config.conjugates

    @property
    def copies(self) -> int:
        """How many circuits share one circuit's shots: 2 with its conjugate, and else 1."""
        return 2 if self.conjugates else 1

    @property
    def goal(self) -> Goal:
        """The config's shots, target and budget. The budget leaves the tariff's margin."""
        config, tariff, budget = self.config, self.device.tariff, math.inf
        if config.submit.max_cost is not None and self.device.noisy:
            budget = self.budget_share * tariff.limit(config.submit.max_cost) / tariff.margin
        return Goal(None if config.shots == "auto" else config.shots, config.target_snr, budget)


def exact_output(channels: Sequence[Inputs], channel_axis: int | None) -> Matrix | None:
    """Return one kernel's exact output in the user's units and shape, where it is known."""
    outputs, refusals = [], []
    for channel in channels:
        problem, output = channel.problem, None
        try:
            if problem.signal_norm and (output := channel.ideal()) is None:
                return None
        except InputError as refusal:
            if refusal.key != "kernel":
                raise
            refusals.append(refusal)
        output = np.zeros(len(problem.kept), np.complex128) if output is None else output
        outputs.append(output.reshape(problem.output_shape) * problem.unit)
    # A channel whose output is zero is no fault, unless all are like it.
    if refusals and not np.any(outputs):
        raise refusals[0]
    return outputs[0] if channel_axis is None else np.stack(outputs, channel_axis)


class Prediction(NamedTuple):
    """What a job should score on its device. The fields are those of `Compilation`."""

    predicted_success_probability: float | None = None
    predicted_fidelity: float | None = None
    prediction_method: str | None = None
    predicted_snr: float | None = None
    snr_limit: float | None = None
    snr_curves: Sequence[SnrCurve] = ()


@dataclass(frozen=True)
class ScheduledJob:
    """A job's programs, shots and predictions, which follow from its compiled circuits."""

    experiment: Experiment
    """The experiment as it runs, which gives the decoder."""
    programs: Sequence[ProgramPlan]
    """A compiled circuit that none of them names is left out of the job."""
    chosen: Chosen
    """The circuit that stands for the job, and the candidates that it beat."""
    shots: int
    """`Cost.shots`: those of one circuit and its conjugate together, or the mean of that."""
    scale: float
    """`Readout.scale`."""
    success: float | None
    """The share of shots that is accepted without noise, if it is known."""
    loss: float
    """`CircuitSummary.loss`."""
    prediction: Prediction
    notes: Sequence[str] = ()
    tiling: Tiling | None = None
    loaded_signal: Vector | None = None
    """What lossy loaders make of the unit signal, on the register, where one vector shows it."""
    loads_own_signal: bool = True
    """Whether `chosen` prepares the job's signal as it is, and not a tile with a carrier."""
    ceiling: Mapping[str, float | None] = field(default_factory=dict)
    """`Cost.shots_for_ceiling` and `Cost.estimated_for_ceiling`, where they apply."""


class JobPlan(NamedTuple):
    """The circuits to compile for a job, and the function that schedules them afterwards."""

    batches: Sequence[Batch]
    """The circuits without their conjugates, which the pipeline adds."""
    schedule: Callable[[Mapping[Tag, CompiledCircuit]], ScheduledJob]


Planner = Callable[[JobRequest], JobPlan]


def check_encoding_convolves(config: Config) -> None:
    """Refuse, in a job of values, an encoding whose output is not the convolution."""
    if config.encoding != "auto" and not get_encoding(config.encoding).convolves:
        raise InputError(
            f"{config.encoding} does not apply the kernel, so it has no values to give. "
            "Use auto, or readout: distribution",
            "encoding",
        )
