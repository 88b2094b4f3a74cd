"""Jobs of values on machines whose errors qconv is not told, simulated with none of its code."""

import numpy as np
import pytest
import pywt
from scipy import ndimage

import qconv
from outside_machine import H2_1, KINGSTON, counts_from

ECG, SLOPE = pywt.data.ecg().astype(float), np.array([1.0, 2, 0, -2, -1])
PHOTO = pywt.data.camera().reshape(12 + 4, 32, 16, 32).mean(axis=(1, 3))[2:14, 2:14]
SOBEL = np.outer([1.0, 2, 1], [1, 0, -1])
SPENDING = {"profile": "filter", "device": "H2-1", "target_snr": 60}
ON_KINGSTON = {"device": "ibm_kingston", "encoding": "auto", "tiles": 8, "pack": False}
ON_KINGSTON |= {"mitigation": ["zne", "readout"], "shots": 25_000}
JOBS = {
    "recording": (ECG[160:416], SLOPE, {**SPENDING, "tiles": 8, "submit": {"max_cost": 2400}}),
    "picture": (PHOTO, SOBEL, {**SPENDING, "tiles": 4, "submit": {"max_cost": 5000}}),
    "chip": (ECG[160:288], SLOPE, ON_KINGSTON),
    "chip with rzz": (ECG[160:288], SLOPE, {**ON_KINGSTON, "fractional_gates": True}),
}

pytestmark = pytest.mark.usefixtures("no_drawing")


@pytest.fixture(scope="module")
def job_of(tmp_path_factory):
    """Each job is compiled once, for all the machines that it is tried on."""
    folder, jobs = tmp_path_factory.mktemp("jobs"), {}

    def compiled(name, **keys):
        signal, kernel, own = JOBS[name]
        if (key := (name, *keys.items())) not in jobs:
            config = {"signal": signal, "kernel": kernel, "boundary": "reflect", **own, **keys}
            jobs[key] = qconv.compile(config, jobs_dir=folder)
        return jobs[key]

    return compiled


def scored(job, name, **machine):
    """The analysed job, its SNR against scipy, its share within two bars, and bars over error."""
    result = qconv.analyse(job, counts_from(job, **machine), jobs_dir=job.files.folder.parent)
    exact, best = ndimage.convolve(*JOBS[name][:2], mode="reflect"), result.measured.best
    misses, bars = np.abs(best.array - exact).ravel(), np.array(best.errors)
    assert np.all(bars >= best.shot_errors)
    snr = 10 * np.log10(exact.var() / np.mean(misses**2))
    return result, snr, np.mean(misses <= 2 * bars), np.linalg.norm(bars) / np.linalg.norm(misses)


@pytest.mark.parametrize(
    ("name", "machine", "least"),
    [
        ("recording", {**H2_1, "turn": 0.015}, 31),
        ("recording", {**H2_1, "turn": 0.015, "zz": 0.015}, 31),
        ("picture", {**H2_1, "turn": 0.015, "zz": 0.015}, 28),
        ("chip", {**KINGSTON, "turn_rms": 0.008, "chip": 1}, 33),
        ("chip", {**KINGSTON, "turn_rms": 0.008, "zz": 0.015, "chip": 2}, 33),
        ("chip with rzz", {**KINGSTON, "turn_rms": 0.008, "chip": 3}, 33),
    ],
)
def test_coherent_errors_are_survived_and_covered(job_of, name, machine, least):
    result, snr, covered, width = scored(job_of(name), name, **machine, seed=1)
    assert snr > least and covered >= 0.9 and width < 2
    assert result.verdict == "good" and result.device_check.agrees


@pytest.mark.parametrize("name", ["recording", "picture", "chip"])
@pytest.mark.parametrize("times", [10, 25])
def test_a_noisier_machine_is_named_and_covered(job_of, name, times):
    machine = KINGSTON if name == "chip" else H2_1
    result, _, covered, width = scored(job_of(name), name, **machine, times=times, seed=1)
    assert covered >= 0.9 and width < 2 and result.device_check.agrees is False
    assert times / 1.5 < result.device_check.noise_factor < 1.5 * times
    assert result.device_check.only_gates_are_worse
    assert any("times noisier than its calibration" in note for note in result.notes)


def test_conjugates_win_back_the_loss_at_the_same_price(job_of):
    machine = {**KINGSTON, "turn_rms": 0.008, "chip": 1, "seed": 1}
    jobs = job_of("chip"), job_of("chip", conjugates=False)
    (_, paired, *_), (alone_result, alone, covered, _) = (
        scored(j, "chip", **machine) for j in jobs
    )
    assert paired > alone + 8
    assert jobs[0].cost.estimated == pytest.approx(jobs[1].cost.estimated, rel=0.03)
    assert jobs[0].circuit.most_two_qubit_gates == jobs[1].circuit.most_two_qubit_gates
    # Without them the result is far worse, and its bars or its verdict say so.
    assert covered >= 0.85 or alone_result.verdict != "good"


@pytest.mark.parametrize("name", ["recording", "chip"])
def test_checks_take_at_most_a_tenth_of_the_price(job_of, name):
    job = job_of(name)
    readout, circuit_shots = job.readout, {"data": 0, "check": 0}
    for setting, shots in zip(readout.settings, readout.shots, strict=True):
        for circuit in readout.parts_of(setting):
            circuit_shots[readout.tags[circuit].role] += shots
    assert 0.04 < circuit_shots["check"] / sum(circuit_shots.values()) <= 0.1


def test_paired_circuits_share_a_program_on_quantinuum(job_of):
    readout = job_of("recording").readout
    home = {name: setting for setting in readout.settings for name in readout.parts_of(setting)}
    by_tile = {}
    for name, tag in readout.tags.items():
        by_tile.setdefault((tag.role, tag.tile), []).append(home[name])
    assert len(by_tile) > 64
    assert all(len(homes) == 4 and len(set(homes)) == 1 for homes in by_tile.values())
