"""How often the 95% intervals hold the truth, and how often no convolution is called a success."""

import json
import tempfile
from collections.abc import Iterator

import numpy as np
from pytket.circuit import Circuit

import qconv
from qconv.classical.register import Answer
from qconv.counts import Outcome
from qconv.devices import get_device
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import FEWEST_SAMPLES, Scorer
from qconv.experiments.binomial import proportion
from qconv.experiments.readout_errors import ReadoutErrors, ShrunkCorrection
from qconv.records.base import Estimate
from qconv.records.machine import Execution
from qconv.scoring import analyse, intervals
from qconv.scoring.fidelities import corrected_fidelity
from qconv.scoring.null_hypothesis import NullHypothesis
from qconv.workflow.compiling import compile_job
from qconv.workflow.prepare.inputs import resolve
from workloads import NAMED, filters, real, unit

REPEATS = 400
ALARM_REPEATS = 2000
Case = tuple[str, float, list[Estimate]]


def _ecg_chances(kernel: list[int]) -> np.ndarray:
    spectrum = np.fft.fft(real()["ecg"][0]) * np.fft.fft(kernel, 1024)
    return np.abs(unit(np.fft.ifft(spectrum), 1024)) ** 2


def _sampled_states(rng: np.random.Generator) -> Iterator[Case]:
    """With the fewest samples that are ever taken, against the density matrix."""
    for workload, name, noise, settings in (
        ("dense 4", "H2-1", 1, {}),
        ("dense 4", "H2-1", 50, {}),
        ("bumps", "ibm_kingston", 1, {"encoding": "weighted", "adder": "qft", "dynamic": True}),
        ("steps", "H2-1", 1, {"encoding": "auto", "dynamic": True}),
    ):
        signal, kernel = NAMED[workload]
        with tempfile.TemporaryDirectory() as jobs:
            config = {"signal": signal, "kernel": kernel, "device": name, **settings}
            job = qconv.compile(config, jobs_dir=jobs)
            native = NativeCircuit(Circuit.from_dict(json.loads(job.files.circuit.read_text())))
        answer = Answer(unit(job.ideal.array, len(signal)), np.arange(len(signal)))
        model = NoiseModel(native, get_device(name), noise)
        truth, scorer = exact.simulate(model, answer)[1], Scorer(model, answer)
        found = [scorer.score(1, FEWEST_SAMPLES, rng).fidelity for _ in range(REPEATS)]
        yield f"State fidelity from sampled errors: {workload}, {name}, noise {noise}", truth, found


def _cut_overlaps(rng: np.random.Generator) -> Iterator[Case]:
    for shots in (100, 4000):
        draws = rng.binomial(shots, [0.9 * 0.6, 0.6], (REPEATS, 2)).tolist()
        found = [intervals.ratio(*(proportion(k, shots) for k in pair)) for pair in draws]
        yield f"`readout: state` on 60% of the register, {shots:,} shots", 0.9, found


def _mitigated(rng: np.random.Generator) -> Iterator[Case]:
    rates = [(0.01, 0.03), (0.02, 0.06), (0.005, 0.01), (0.01, 0.02)]
    ideal = np.abs(unit(NAMED["dense 3"][0], 8)) ** 2
    device, confusion = 0.8 * ideal + 0.2 / 8, np.eye(1)
    for up, down in rates:
        confusion = np.kron([[1 - up, down], [up, 1 - down]], confusion)
    read = confusion @ np.concatenate([0.4 * device, np.full(8, 0.6 / 8)])
    errors = ReadoutErrors(rates[:3], rates[3:])
    for shots in (200, 20_000):
        found = []
        for drawn in rng.multinomial(shots, read, REPEATS):
            counts = {Outcome(*divmod(i, 8)): k for i, k in enumerate(drawn)}
            found.append(corrected_fidelity(ShrunkCorrection(counts, errors), ideal, np.arange(8)))
        truth = intervals.classical_fidelity(ideal, device)
        yield f"Mitigated distribution fidelity, 8 outputs, {shots:,} shots", truth, found


def _distributions(rng: np.random.Generator) -> Iterator[Case]:
    ideal = _ecg_chances([1] * 32)
    device = 0.7 * ideal + 0.3 / 1024
    for shots in (300, 3000):
        draws = rng.multinomial(shots, device, REPEATS // 4)
        found = [intervals.distribution_fidelity(ideal, counts) for counts in draws]
        truth = intervals.classical_fidelity(ideal, device)
        yield f"Distribution fidelity, ecg, {shots:,} accepted shots", truth, found


def _snrs(rng: np.random.Generator) -> Iterator[Case]:
    """Repeats of one job on the emulator, against their mean SNR in dB."""
    signal, kernel, _ = filters()["slope"]
    tiled = {"signal": signal[160:224], "kernel": kernel, "profile": "filter", "tiles": 8}
    first, second = Circuit(3).Ry(0.3, 0).CX(0, 1).Ry(0.8, 2), Circuit(3).Ry(0.6, 1).CX(1, 0)
    supplied = {"signal": first.CX(1, 2).Ry(0.4, 0), "kernel": second, "readout": "values"}
    for name, config, noise, repeats in (
        ("slope on 64 samples", tiled, 1, REPEATS),
        ("slope on 64 samples", tiled, 25, REPEATS),
        ("supplied states, n = 3", supplied, 1, REPEATS // 2),
    ):
        config = qconv.load_config({**config, "device": "H2-1", "shots": 2000})
        job = compile_job(resolve(config), get_device("H2-1"), "coverage")
        natives, readout = [own.native for own in job.circuits.values()], job.result.readout
        chances = dict(
            zip(job.circuits, exact.probabilities(natives, job.device, noise), strict=True)
        )
        found = []
        for _ in range(repeats):
            counts = {
                circuit: exact.draw(chances[circuit], shots, rng)
                for setting, shots in zip(readout.settings, readout.shots, strict=True)
                for circuit in readout.parts_of(setting)
            }
            scores = analyse(
                job.result, counts, Execution(kind="emulation", backend="qconv")
            ).fidelity
            low, high = scores.snr_interval
            found.append(Estimate(value=scores.snr, low=low, high=high))
        yield f"SNR in dB: {name}, H2-1, noise {noise}", np.mean([e.value for e in found]), found


def coverage() -> Iterator[list[str]]:
    yield ["Interval", "Truth", "Mean width", "Repeats", "Covered"]
    for cases in (_sampled_states, _cut_overlaps, _mitigated, _distributions, _snrs):
        for name, truth, found in cases(np.random.default_rng(1)):
            width = np.mean([e.high - e.low for e in found])
            covered = np.mean([e.low <= truth <= e.high for e in found])
            yield [name, f"{truth:.3f}", f"{width:.3f}", str(len(found)), f"{covered:.1%}"]


def false_successes() -> Iterator[list[str]]:
    """Jobs whose shots rule out noise and the unfiltered signal, as a good verdict needs."""
    shot_counts = 10, 100, 1000, 10**4, 10**6
    yield [f"Of {ALARM_REPEATS:,} ecg jobs", *(f"{shots:,} shots" for shots in shot_counts)]
    ideal, signal, noise = _ecg_chances([1] * 32), _ecg_chances([1]), np.full(1024, 1 / 1024)
    nulls, rng = (
        (NullHypothesis(ideal, noise), NullHypothesis(ideal, signal)),
        np.random.default_rng(1),
    )
    for name, source in (
        ("Uniform noise", noise),
        ("The unfiltered signal", signal),
        ("The unfiltered signal with 30% noise", 0.7 * signal + 0.3 * noise),
        ("The output with 10% noise", 0.9 * ideal + 0.1 * noise),
    ):
        told = [
            sum(all(null.is_rejected_by(counts) for null in nulls) for counts in draws)
            for draws in (rng.multinomial(shots, source, ALARM_REPEATS) for shots in shot_counts)
        ]
        yield [name, *(f"{count:,}" for count in told)]
