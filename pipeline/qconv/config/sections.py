"""The nested sections of a config: `deconvolve`, `expect` and `submit`."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from qconv import limits
from qconv.classical.problem import Route
from qconv.config.fields import Flag, Real, Section, Text, Whole, one_of
from qconv.records.scores import Grade

Decibels = Annotated[Real, Field(ge=-limits.MAX_DECIBELS, le=limits.MAX_DECIBELS)]
Share = Annotated[Real, Field(ge=0, le=1)]


class Deconvolve(Section):
    """The settings of `task: deconvolve`."""

    route: Annotated[Route, one_of(get_args(Route), "route")] = "hermitian"
    """The matrix that QSVT inverts, or `filter` to apply the inverse as one filter."""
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
    max_cost_by_unit: dict[Literal["HQC", "QPU seconds"], Annotated[Real, Field(ge=0)]] = Field({})
    """For `sweep --submit` over two vendors, the total in each unit, such as {HQC: 900}."""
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
