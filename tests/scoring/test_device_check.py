"""The device check for every readout, on qconv's emulator and on an independent simulator."""

from functools import cache

import numpy as np
import pytest
from pytket import Circuit

import qconv
from oracle import random_vector
from outside_machine import H2_1, KINGSTON, counts_from
from qconv.counts import Outcome
from qconv.devices import get_device
from qconv.emulators import exact
from qconv.experiments.conjugates import pooled
from qconv.scoring.device_check import GATES_FIGURE, device_check, device_note
from qconv.workflow.compiling import compile_job
from qconv.workflow.prepare.inputs import resolve

SIGNAL, KERNEL = random_vector(3, 1), [1, 0.5j]
FIRST = Circuit(2).Ry(0.3, 0).CX(0, 1).Ry(0.8, 1).Ry(1.4, 0)
SECOND = Circuit(2).Ry(0.6, 1).CX(1, 0).Ry(0.2, 0)
RECORDING = np.cumsum(np.sin(np.arange(12) ** 2))
JOBS = {
    "distribution": {"signal": SIGNAL, "kernel": random_vector(3, 2), "shots": 20_000},
    "state": {"signal": SIGNAL, "kernel": KERNEL, "readout": "state"},
    "amplitudes": {"signal": SIGNAL, "kernel": KERNEL, "readout": "amplitudes", "shots": 10_000},
    "carrier": {"signal": RECORDING, "kernel": [1, 0, -1], "readout": "values", "tiles": 8},
    "bases": {"signal": FIRST, "kernel": SECOND, "readout": "values", "shots": 10_000},
    "amplified": {"signal": SIGNAL, "kernel": [1, -1], "amplify": 1},
}
WIDE = {"signal": random_vector(5, 1), "kernel": random_vector(5, 2), "adder": "qft"}
OUTSIDE = {"H2-1": (H2_1, {"turn": 0.015}), "ibm_kingston": (KINGSTON, {"turn_rms": 0.008})}
DEVICES = "H2-1", "Helios-1", "ibm_kingston"


@cache
def compiled_job(name, device):
    config = qconv.load_config({**JOBS[name], "device": device})
    return compile_job(resolve(config), get_device(device), name)


@cache
def probabilities(name, device, scale, coherent):
    job = compiled_job(name, device)
    natives = [own.native for own in job.circuits.values()]
    found = exact.probabilities(natives, job.device, scale, coherent)
    return dict(zip(job.circuits, found, strict=True))


def emulated(name, device, scale=1, coherent=1, shots=None, seed=1, reverse=False):
    """The check of the job's own shots, or of `shots` for each circuit, from qconv's emulator."""
    result, rng = compiled_job(name, device).result, np.random.default_rng(seed)
    found, counts, n = probabilities(name, device, scale, coherent), {}, result.circuit.n
    for setting, ordered in zip(result.readout.settings, result.readout.shots, strict=True):
        for circuit in result.readout.parts_of(setting):
            drawn = exact.draw(found[circuit], shots or ordered, rng)
            if reverse:
                drawn = {Outcome(f, int(f"{d:0{n}b}"[::-1], 2)): k for (f, d), k in drawn.items()}
            counts[result.readout.tags[circuit]] = drawn
    return device_check(result, pooled(counts))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("name", JOBS)
def test_the_emulators_noise_is_found(name, device):
    assert emulated(name, device).agrees is True
    plenty = emulated(name, device, shots=10**6)
    assert plenty.agrees is True and 0.5 < plenty.noise_factor < 2
    assert not device_note(plenty)
    for scale in (10, 25):
        check = emulated(name, device, scale)
        assert check.agrees is False and scale / 2 < check.noise_factor < 2 * scale
        assert "times noisier" in device_note(check)[0] and not check.only_gates_are_worse
    assert emulated(name, device, coherent=10, shots=10**5).agrees is not True
    scrambled = emulated(name, device, reverse=True)
    assert scrambled.agrees is False and "bit order" in device_note(scrambled)[0]


def test_the_models_own_coherent_errors_raise_no_alarm_in_a_deep_circuit(ran):
    sharp, echo = np.cumsum(np.sin(np.arange(32) ** 2)), np.eye(12)[0] + 0.6 * np.eye(12)[11]
    signal = np.fft.ifft(np.fft.fft(sharp) * np.fft.fft(echo, 32)).real
    keys = {"task": "deconvolve", "profile": "filter", "device": "H2-1", "shots": 6000}
    result = ran(signal=signal, kernel=echo, **keys)
    assert result.circuit.two_qubit_gates > 100
    assert result.device_check.noise_factor > 2.5 and result.device_check.agrees


@pytest.mark.parametrize("device", DEVICES)
def test_large_coherent_errors_disagree_even_with_conjugates(device):
    assert emulated("carrier", device, coherent=10, shots=10**5).agrees is False


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
@pytest.mark.parametrize("name", ["distribution", "state"])
def test_few_shots_raise_no_false_alarm(name, device):
    for shots in (1, 10, 100, 1000):
        checks = [emulated(name, device, shots=shots, seed=seed) for seed in range(25)]
        assert not any(check.agrees is False for check in checks)
        assert shots > 1 or all(check.agrees is None for check in checks)


@pytest.mark.parametrize(
    ("name", "device"),
    [(name, "H2-1") for name in JOBS] + [(name, "ibm_kingston") for name in ("state", "bases")],
)
def test_worse_gates_on_an_outside_machine_are_found(compiled, name, device):
    machine, turns = OUTSIDE[device]
    job = compiled(**JOBS[name], device=device)

    def checked(**errors):
        counts = counts_from(job, shots=10**6, **machine, **errors)
        return qconv.analyse(job, counts, jobs_dir=job.files.folder.parent).device_check

    assert checked().agrees is True and checked(**turns).agrees is True
    for times, coherent in (10, {}), (25, turns):
        check = checked(times=times, **coherent)
        gates = next(figure for figure in check.figures if figure.name == GATES_FIGURE)
        assert check.agrees is False and times / 2 < gates.measured / gates.predicted < 2 * times
        assert times / 2 < check.noise_factor < 2 * times


@pytest.mark.parametrize("device", DEVICES)
def test_a_circuit_that_is_too_wide_to_simulate_is_checked_by_formula(ran, device):
    for scale in (1, 10):
        result = ran(**WIDE, device=device, noise=scale, shots=10**6 if scale == 1 else 20_000)
        assert not result.compilation.device_model[0].scales
        check = result.device_check
        assert check.agrees is (scale == 1)
        if (device, scale) == ("ibm_kingston", 10):  # Nothing is left of the signal to measure.
            assert "as good as random" in result.notes[-1]
        else:
            assert scale / 2 < check.noise_factor < 2 * scale


def test_there_is_no_check_without_a_model_or_without_shots(ran):
    assert ran(signal=SIGNAL, kernel=KERNEL).device_check.figures == []
    assert device_check(compiled_job("state", "H2-1").result, {}).agrees is None
