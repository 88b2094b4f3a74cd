"""The parts of a result that price a job and score its shots."""

from typing import Literal

from qconv.classical.arrays import Array
from qconv.records.base import Estimate, Pair, Record, shaped

GOOD_CEILING = 0.99
"""The shot ceiling that `shots: auto` aims for."""
GOOD_SNR = 10.0
"""In dB, the least for a good verdict. A judgement: the error is then a third of the output."""
Grade = Literal["good", "weak", "bad", "neutral"]
GRADES: tuple[Grade, ...] = ("bad", "weak", "neutral", "good")
"""From worst to best."""


class Cost(Record):
    """The price of a job, estimated before it runs and billed afterwards."""

    unit: str
    """HQC, QPU seconds, or gate units on the ideal device."""
    per_shot: float
    """For one shot of the main circuit."""
    per_accepted_shot: float | None
    """`per_shot` over the share of shots that are accepted without noise."""
    estimated: float
    """For the whole job: every circuit, flat charges included."""
    actual: float | None = None
    """What the vendor billed, once it says."""
    shots: int | None = None
    """The shots of a circuit and its conjugate together. Under `readout: values`, their mean."""
    circuits: int | None = None
    """The programs that `estimated` pays for, as `readout.settings` lists them."""
    flat: float | None = None
    """The part of `estimated` that is charged for programs and vendor jobs, and not for shots."""
    shots_for_ceiling: int | None = None
    """The shots of each circuit for a shot ceiling of 0.99, whatever the budget and limits."""
    estimated_for_ceiling: float | None = None
    """The price of the whole job at `shots_for_ceiling`."""


class Mitigated(Record):
    """The figures after `mitigation`: with the readout errors, the noise's gain or both undone."""

    success_probability: float
    """The share of shots that would have been accepted."""
    magnitudes: list[float | None]
    """The size of each output entry, in the user's units."""
    fidelity: Estimate | None = None
    """The distribution fidelity. Its interval takes the calibration to be right."""
    values: list[Pair | None] | None = None
    """With `readout: values`, the corrected output, like `Measured.values`."""
    errors: list[float | None] | None = None
    """The standard error of each: shot noise, the correction's own error and the bias left."""
    shot_errors: list[float | None] | None = None
    """The part of `errors` that more shots would shrink."""
    snr: float | None = None
    """The signal-to-noise ratio of these values, in dB."""
    gain: float | None = None
    """With `zne`, the factor by which noise had shrunk the output, as the folds measured it."""
    shape: list[int] | None = None
    """The output's shape, as in `Measured`, which fills it in."""

    @property
    def array(self) -> Array | None:
        """The corrected output as a numpy array, like `Measured.array`."""
        return shaped(self.values or self.magnitudes, self.shape)


class PureStateFit(Record):
    """How well one pure state over a flat background explains the counts of all bases."""

    background: float
    """The share of the accepted shots that the fit takes for noise."""
    reduced_chi_squared: float
    """About 1 if the model holds. Noise that is not flat raises it, and widens the error bars."""
    degrees_of_freedom: float
    """The outcomes with counts, less the numbers that were fitted."""
    p_value: float
    """The probability of so large a chi-squared from shot noise alone."""


class Measured(Record):
    """What the shots show. The lists are flat over `ideal.shape`, row by row."""

    counts: list[int]
    """The accepted shots at each output entry: of the main circuit, or for values of all."""
    success_probability: Estimate
    """The share of shots whose flags read 0 and whose data lies in the output."""
    magnitudes: list[float | None] | None
    """The size of each output entry, in the user's units. None if no shot was accepted."""
    magnitude_intervals: list[Pair] | None
    """The 95% interval of each magnitude."""
    values: list[Pair | None] | None = None
    """Each entry as [real, imaginary], or None in a tile whose shots are missing.

    Numbers under `readout: values` have their true sign. Where an input is a state, under
    `amplify`, and under `amplitudes`, the first value with 85% of the largest magnitude is made
    real and positive.
    """
    errors: list[float | None] | None = None
    """One standard error for each value: shot noise and the device's bias, from the counts."""
    shot_errors: list[float | None] | None = None
    """The part of `errors` that more shots would shrink."""
    missing_tiles: list[int] = []
    """The tiles that have no values, because some circuit of theirs has no shots."""
    phase_groups: list[list[int]] | None = None
    """Indices whose phases the shots tie together. Between groups the phase is undetermined."""
    fit: PureStateFit | None = None
    """The test of the fitted state, where values come from several bases."""
    mitigated: Mitigated | None = None
    """The same shots after `mitigation`. The other fields stay raw."""
    shape: list[int] | None = None
    """The output's shape, over which the lists run row by row. None stands for one axis."""

    def model_post_init(self, _: object, /) -> None:
        if self.mitigated:
            vars(self)["mitigated"] = self.mitigated._replace(shape=self.shape)

    @property
    def array(self) -> Array | None:
        """The output as a numpy array in its shape: `values` where known, else `magnitudes`."""
        return shaped(self.values or self.magnitudes, self.shape)

    @property
    def best(self) -> "Measured | Mitigated":
        """The record with the values to use: `mitigated` if it has values, and otherwise this."""
        return self.mitigated if self.mitigated and self.mitigated.values else self


class Unfiltered(Record):
    """The scores of the unfiltered signal against the exact answer."""

    distribution: float
    """Its distribution fidelity, with no shot noise."""
    state: float
    """Its state fidelity."""
    distribution_at_shots: float | None = None
    """Its mean distribution fidelity with this many accepted shots."""


class Contrast(Record):
    """A test of the shots against a baseline with no convolution, such as uniform noise."""

    told: bool
    """Whether the shots rule the baseline out. Its own shots do so at most once in 10,000 jobs."""
    shots_needed: int | None = None
    """About how many shots would rule it out on this device. None if no number would."""
    score: float | None = None
    """The fidelity that the shots show, in the measure of this test."""
    rival_score: float | None = None
    """What the baseline would score in that measure, with this many accepted shots."""


class Fidelity(Record):
    """The scores of the accepted shots against the exact answer, with their baselines."""

    distribution: Estimate | None = None
    """(sum of sqrt(p q))^2, for the exact chances p and the accepted shots' frequencies q."""
    state: Estimate | None = None
    """The accepted state's overlap with the exact answer, phases included."""
    snr: float | None = None
    """10 log10(|y - mean(y)|^2 / |measured - y|^2) in dB, for the exact answer y."""
    snr_interval: Pair | None = None
    """The 95% interval of the `snr` that this job reaches on average on the same machine."""
    snr_control: float | None = None
    """The best SNR with no kernel: of the tiles' means, random shots, or the signal shifted."""
    control: float | None = None
    """The best state fidelity with no kernel, over all shifts of the given and loaded signal."""
    distribution_control: float | None = None
    """The best distribution fidelity over the same shifts, with no shot noise."""
    distribution_control_at_shots: float | None = None
    """What that shift would score, on average, with this many accepted shots."""
    noise_floor: float | None = None
    """The distribution fidelity of uniform noise, with no shot noise."""
    noise_floor_at_shots: float | None = None
    """What uniform noise would score, on average, with this many accepted shots."""
    shot_ceiling: float | None = None
    """What a flawless device would score, on average, with this many accepted shots."""
    state_method: str | None = None
    """Where `state` comes from, in words."""
    unfiltered: Unfiltered | None = None
    """What the unfiltered signal would score."""
    versus_noise: Contrast | None = None
    """The test against uniform noise."""
    versus_unfiltered: Contrast | None = None
    """The test against the unfiltered signal, with any share of uniform noise."""
    versus_control: Contrast | None = None
    """The test against every shift of the given and loaded signal, in the readout's measure."""


class Comparison(Record):
    """One figure as the device's model predicts it, and as the counts show it."""

    name: str
    """What the figure is, in words."""
    predicted: float
    """Its value under the device's calibration."""
    measured: float
    """Its value in the job's counts."""


class DeviceCheck(Record):
    """Whether the machine behaved as its calibration says that it should."""

    agrees: bool | None = None
    """Whether the counts fit the device's model. None when they are too few to tell."""
    noise_factor: float | None = None
    """The `noise` scale that fits the counts best. See `only_gates_are_worse` for an exception."""
    noise_factor_interval: Pair | None = None
    """The 95% interval of that scale."""
    only_gates_are_worse: bool = False
    """Whether the counts fit far better with only the two-qubit gates' errors scaled. If so,
    `noise_factor` is the factor on those errors."""
    bits_look_reversed: bool = False
    """Whether the counts would fit far better with their data bits in the opposite order."""
    figures: list[Comparison] = []
    """Predicted and measured figures, side by side."""


class Check(Record):
    """One `expect` key, or the need for at least one accepted shot."""

    name: str
    """The key, or `accepted_shots`."""
    passed: bool
    """Whether the job met it."""
    message: str
    """What was found and what was expected."""
    skipped: bool = False
    """Whether the job has no figure to hold it against. A skipped check does not fail the job."""
