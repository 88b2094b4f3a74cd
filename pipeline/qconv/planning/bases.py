"""The planner of `readout: values` for an output that no carrier can be added to.

That is so where the signal or the kernel is a quantum state, and under amplification. The job's one
circuit is then measured in several product bases.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.program import amplified_angle
from qconv.classical.arrays import ROUNDING
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.compiler.blocks import WholeCircuit
from qconv.compiler.places import Place, places_for
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.chooser import Chosen
from qconv.config import Config
from qconv.devices import faults
from qconv.devices.device import Packing
from qconv.emulators import methods
from qconv.errors import InputError
from qconv.experiments.bases.decoder import BasisDecoder
from qconv.experiments.bases.experiment import BasisExperiment
from qconv.experiments.bases.product import measurement_axes
from qconv.experiments.conjugates import copies_of
from qconv.limits import MAX_SHOTS
from qconv.planning.base import JobPlan, JobRequest, ScheduledJob
from qconv.planning.carrier.prediction import LEVELS, NOT_WORTH_BUYING
from qconv.planning.magnitudes import checked_loss, chosen_circuit, whole_circuit_prediction
from qconv.planning.state_model import approximation_error, has_real_output
from qconv.records.compiled import SnrCurve
from qconv.records.tags import Tag
from qconv.scheduling.programs import PackingRules, ProgramPlan, ShotLoad, packing_rules, price_of
from qconv.scheduling.shots import highest
from qconv.scoring.snr import BEST_SNR, phase_aligned

MAX_BASES_N = 10
"""The most data qubits. The fit takes under a second at 8 and about ten at 10, where 20 dB of a
complex output already take 100,000 accepted shots."""


def needs_bases(config: Config, inputs: Inputs) -> bool:
    """Return whether a job's values must be read in several bases, and not against a carrier."""
    if config.readout != "values" or config.kernels or config.channel_axis is not None:
        return False
    if all(isinstance(own, np.ndarray) for own in (inputs.signal, inputs.kernel)):
        return config.amplify not in (0, "auto") and config.tiles is None
    return config.tiles in (None, "auto")


def plan_bases(request: JobRequest) -> JobPlan:
    """Choose the job's one circuit, and list the bases in which it is measured."""
    _refuse_what_bases_cannot_do(request)
    chosen, problem = chosen_circuit(request), request.inputs.problem
    compiled, construction = chosen.compiled, chosen.compiled.construction
    real = has_real_output(construction)
    experiment = BasisExperiment(
        BasisDecoder(
            axes=measurement_axes(problem.n, real).tolist(),
            real=real,
            kept=problem.kept.tolist(),
            shape=list(problem.output_shape),
            scale=construction.scale,
            flag_bits=construction.block.flag_count,
            rounds=compiled.program.rounds,
            approximation_error=approximation_error(construction),
        )
    )
    specs = experiment.circuits()
    bases = [spec.tag for spec in specs if spec.tag.role == "data"]
    places = _places(request, compiled, len(bases))
    placed = {tag: places[index % len(places)] for index, tag in enumerate(bases) if places}
    batch = Batch(WholeCircuit(compiled, request.options), specs, placed)
    return JobPlan([batch], partial(_schedule, request, chosen, experiment, len(places) or 1))


def _refuse_what_bases_cannot_do(request: JobRequest) -> None:
    config, n = request.config, request.inputs.problem.n
    if n > MAX_BASES_N:
        cure = "Set amplify: 0" if request.has_numbers else "Use amplitudes or distribution"
        raise InputError(
            f"values of a quantum state are fitted up to n = {MAX_BASES_N}, and this job has "
            f"n = {n}. {cure}",
            "readout",
        )
    if "zne" in config.mitigation:
        raise InputError(
            "zne undoes the gain of values that are read against a carrier. These are fitted over "
            "a background, which already takes that gain out. Remove zne",
            "mitigation",
        )
    if config.encoding != "auto" and not get_encoding(config.encoding).convolves:
        raise InputError(
            f"{config.encoding} does not apply the kernel, so it has no values to give. "
            "Use auto, or readout: distribution",
            "encoding",
        )


def _places(request: JobRequest, compiled: Compiled, bases: int) -> list[Place]:
    """Return the places on a chip where several bases run side by side, if they do."""
    device, pack = request.device, request.config.pack
    if not pack or device.family.packing is not Packing.SIDE_BY_SIDE or compiled.body.inputs:
        return []
    linked = {q for step in compiled.main.instructions if step.qubits[1:] for q in step.qubits}
    if linked != set(compiled.main.qubits):
        return []
    places = places_for(compiled.main, device)
    return places[: packing_rules(device, pack, bases, [1.0], len(places)).capacity]


@dataclass(frozen=True)
class BasisJobModel:
    """The price and the expected SNR of a job, as functions of the shots of each circuit."""

    request: JobRequest
    compiled: Compiled
    decoder: BasisDecoder
    circuits: Mapping[Tag, CompiledCircuit]
    rows: Sequence[Sequence[Tag]]
    """Each circuit with its conjugate. Any unamplified one comes last."""
    rules: PackingRules

    def programs(self, shots: int) -> list[ProgramPlan]:
        """Return the programs, if each circuit of each basis gets these shots."""
        step, count = self.rules.capacity, len(self.decoder.axes)
        bases, lengths = self.rows[:count], self.rows[count:]
        groups = [(bases[start : start + step], shots) for start in range(0, count, step)]
        groups += [([row], self._length_shots(shots)) for row in lengths]
        return [one for group in groups for one in self.rules.programs(*group)]

    def _length_shots(self, shots: int) -> int:
        """Return the shots of the unamplified circuit, whose accepted share noise biases least.

        The length is one number beside the state's 2^n, so the total error is least when its share
        of the shots goes as 2^(-n/2). The factor of 2 is for its lower price and acceptance.
        """
        wanted = round(2 * len(self.decoder.axes) * shots / 2 ** (self.decoder.n / 2))
        return min(max(wanted, shots), MAX_SHOTS)

    def price(self, shots: int) -> float:
        """Return the price of the whole job."""
        loads = {t: ShotLoad(own.price, own.native.broadcasts) for t, own in self.circuits.items()}
        return price_of(self.programs(shots), loads, self.request.device)[0]

    @cached_property
    def _unamplified_share(self) -> float:
        """The noiseless chance that the flags read 0. An unknown one is that of random flags."""
        return self.compiled.construction.flag_probability() or 0.5**self.decoder.flag_bits

    @cached_property
    def _noise(self) -> tuple[float, float]:
        """The share of shots whose flags read 0 on the device, and the background among them."""
        compiled, decoder, n = self.compiled, self.decoder, self.decoder.n
        forecast = compiled.forecast() if len(decoder.kept) == 2**n else None
        if forecast:
            accepted = forecast.accepted
            fidelity = forecast.fidelity / max(1 - compiled.construction.shortfall(), ROUNDING)
        else:
            errors = faults.expected_errors(compiled.main, compiled.device)
            share = math.sin(amplified_angle(self._unamplified_share, decoder.rounds)) ** 2
            fidelity, accepted = faults.predicted(errors, share, n, decoder.flag_bits)
        return accepted, min(max(1 - fidelity, 0) / (1 - 0.5**n), 1)

    @cached_property
    def _target(self) -> tuple[float, float]:
        """The output's squared spread and its noiseless squared error, as shares of the squared
        length of the whole register. An unknown output is taken to be white."""
        construction, decoder = self.compiled.construction, self.decoder
        output, exact = construction.output(), construction.inputs.ideal()
        if output is None or exact is None:
            spread = max(len(decoder.kept) - 1, 1) / 2**decoder.n
            return spread, spread * decoder.approximation_error**2
        exact = exact * (construction.inputs.problem.unit / construction.scale)
        found = phase_aligned(output[decoder.kept], exact)
        if decoder.real:  # A real fit drops the imaginary errors of lossy gates.
            turn = np.exp(-1j * np.angle(exact[np.abs(exact).argmax()]))
            found, exact = (found * turn).real, exact * turn
        miss = found - exact
        whole, spread = np.linalg.norm(output), np.linalg.norm(exact - exact.mean())
        if spread <= 100 * ROUNDING * np.linalg.norm(exact):  # A constant output keeps its mean.
            spread = np.linalg.norm(exact)
        return float(spread / whole) ** 2, float(np.linalg.norm(miss) / whole) ** 2

    def snr(self, shots: int) -> float:
        """Return the SNR in dB of the expected squared error."""
        # These load scipy's optimisers, which no other planner needs.
        from qconv.experiments.bases.forecast import expected_error
        from qconv.experiments.bases.length import Acceptance, Postselection

        decoder, (share, background), (spread, loss) = self.decoder, self._noise, self._target
        n, each = decoder.n, shots * self.request.copies
        main = Acceptance(share * each * len(decoder.axes), each * len(decoder.axes))
        extra = self._length_shots(shots) * self.request.copies
        plain = Acceptance(self._unamplified_share * extra, extra) if decoder.rounds else None
        flags = Postselection(decoder.flag_bits, main, decoder.rounds, plain)
        error = expected_error(n, decoder.real, flags, background, len(decoder.kept) / 2**n)
        return min(10 * math.log10(spread / (error + loss)), BEST_SNR)

    @cached_property
    def most_shots(self) -> int:
        """The most shots of each circuit that qconv and any emulator allow."""
        request = self.request
        most = MAX_SHOTS // request.copies
        if request.options.emulated:
            noise = request.config.noise_factor
            most = min(most, methods.shot_limit(self.compiled.main, request.device, noise))
        return max(most, 1)

    @property
    def cap(self) -> float | None:
        """The most SNR that noise and loss allow, or None if shots always raise it."""
        most, fewer = self.snr(MAX_SHOTS), self.snr(MAX_SHOTS // 4)
        # Without a cap, four times the shots gain 6 dB.
        return most if most - fewer < 3 else None

    def shots_for(self, snr: float, budget: float = math.inf) -> int:
        """Return the shots that reach `snr`, as far as they are worth buying and affordable."""
        # A short output's SNR scatters from run to run, so one standard deviation is added.
        margin = 10 * math.log10(1 + min(math.sqrt(2 / len(self.decoder.kept)), 0.3))
        aim = min(snr + margin, (self.cap or math.inf) - NOT_WORTH_BUYING)
        enough = highest(lambda at: self.snr(math.ceil(at)) < aim, 0.5, MAX_SHOTS)
        shots = min(math.ceil(enough) + 1, self.most_shots)
        if self.price(shots) <= budget:
            return shots
        return int(highest(lambda at: self.price(int(at)) <= budget, 1, shots, steps=24))


def _schedule(
    request: JobRequest,
    chosen: Chosen,
    experiment: BasisExperiment,
    places: int,
    circuits: Mapping[Tag, CompiledCircuit],
) -> ScheduledJob:
    """Pack the circuits and pick their shots."""
    compiled, construction, goal = chosen.compiled, chosen.compiled.construction, request.goal
    decoder = experiment.decoder()
    rows = [copies_of(spec.tag, request.conjugates) for spec in experiment.circuits()]
    dearest = [max(own.price for own in circuits.values())] * request.copies
    # A supplied state is put in front of each program by its owner, so it runs one circuit.
    pack = False if compiled.body.inputs else request.config.pack
    rules = packing_rules(request.device, pack, len(decoder.axes), dearest, places)
    model = BasisJobModel(request, compiled, decoder, circuits, rows, rules)
    if goal.mean_shots:
        shots = -(-goal.mean_shots // request.copies)
    else:
        _check_budget(model)
        shots = model.shots_for(goal.snr, goal.budget)
    levels = [min(int(level), MAX_SHOTS) for level in LEVELS]
    curve = {model.price(level): model.snr(level) for level in levels}
    prediction = whole_circuit_prediction(compiled)
    prediction = prediction._replace(
        prediction_method=prediction.prediction_method or "for a white output and random flags",
        predicted_snr=model.snr(shots),
        snr_limit=model.cap,
        snr_curves=[SnrCurve(tile=None, costs=list(curve), snr=list(curve.values()), chosen=True)],
    )
    loaded = construction.approximation.signal
    return ScheduledJob(
        experiment,
        model.programs(shots),
        replace(chosen, compiled=replace(compiled, main=circuits[rows[0][0]].native)),
        goal.mean_shots or shots * request.copies,
        construction.scale,
        construction.success_probability(decoder.rounds),
        checked_loss(construction, request.options),
        prediction,
        [*_notes(model), *([] if goal.mean_shots else _notes_on_shots(model, shots))],
        loaded_signal=loaded.signal * construction.signal_scale if loaded else None,
    )


def _check_budget(model: BasisJobModel) -> None:
    """Refuse a budget that does not pay for the fees and one shot of each circuit."""
    request, least = model.request, model.price(1)
    config, tariff = request.config, request.device.tariff
    if least > request.goal.budget:
        raise InputError(
            f"is {config.submit.max_cost:g}, which does not cover the fees: "
            f"{len(model.circuits)} circuits cost {least:,.1f} {tariff.unit} with a single shot "
            f"each. Raise it well above {math.ceil(tariff.margin * least):,}"
            + ", or set pack: auto"
            * (not config.pack),
            "submit.max_cost",
        )


def _notes(model: BasisJobModel) -> Iterator[str]:
    """Yield the rule for the overall phase, and the keys that have no effect."""
    from qconv.experiments.bases.phases import PHASE_RULE

    config, device, rules = model.request.config, model.request.device, model.rules
    scored = " The SNR alone is taken after turning the values by the one phase that fits best."
    yield PHASE_RULE + scored * bool(model.request.inputs.answer)
    if config.tiles == "auto":
        yield "tiles is not used, because a quantum state cannot be cut into tiles."
    if rules.packing is Packing.SIDE_BY_SIDE and rules.capacity > 1:
        yield (
            f"{rules.capacity} bases run side by side, with idle qubits between them. Crosstalk "
            "between them is not modelled, so the machine may do worse than predicted."
        )
    elif config.pack is True and rules.capacity == 1:
        yield f"pack is not used, because these circuits gain nothing by it on {device.name}."


def _notes_on_shots(model: BasisJobModel, shots: int) -> Iterator[str]:
    """Yield why `shots: auto` may not reach its target."""
    request, snr, cap = model.request, model.snr(shots), model.cap
    config, target = request.config, request.goal.snr
    if request.inputs.answer is None:
        yield (
            f"The output is not known, so shots: auto assumes that 1 shot in "
            f"{2**model.decoder.flag_bits:,} is accepted. The error bars will show the SNR that "
            "was reached, and qconv extend adds shots."
        )
    if snr >= target:
        return
    if (free := model.shots_for(target)) > shots:
        yield (
            f"submit.max_cost buys about {snr:.1f} dB, short of target_snr: {target:g}. "
            f"{model.snr(free):.1f} dB would cost {model.price(free):,.0f} "
            f"{request.device.tariff.unit}."
        )
    if cap is not None and cap < target + NOT_WORTH_BUYING:
        cures = {
            "amplify: 0": model.decoder.rounds,
            "encoding: auto": config.encoding != "auto",
            "a lower tolerance": config.tolerance,
            "a lower deconvolve.epsilon": request.inputs.problem.deconvolution,
        }
        helpful = ", or ".join(cure for cure, helps in cures.items() if helps)
        yield (
            f"{'Noise caps' if request.device.noisy else 'Approximations cap'} the SNR at about "
            f"{cap:.1f} dB, so target_snr: {target:g} is out of reach, and no shots are bought "
            "that would gain nothing." + f" To raise the cap, try {helpful}." * bool(helpful)
        )
    elif free == shots:
        yield f"The limit on shots allows about {snr:.1f} dB, short of target_snr: {target:g}."
