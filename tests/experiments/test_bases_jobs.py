"""`readout: values` and `amplitudes` of states that circuits supply, against numpy's FFT."""

import numpy as np
import pytest
from pytket import Circuit

import qconv
from outside_machine import H2_1, counts_from
from qconv.counts import Outcome
from qconv.experiments.base import Observations
from qconv.records.tags import Tag


def layered(n, seed, is_complex=False):
    rng, circuit = np.random.default_rng(seed), Circuit(n)
    for layer in range(3):
        for qubit in range(n):
            circuit.Ry(rng.uniform(-1, 1), qubit)
            if is_complex:
                circuit.Rz(rng.uniform(-1, 1), qubit)
        for qubit in range(layer % 2, n - 1, 2):
            circuit.CZ(qubit, qubit + 1)
    return circuit


def vector(given):
    """A circuit's state with qubit 0 least significant, or numbers as they are."""
    if not isinstance(given, Circuit):
        return np.array(given)
    return given.get_statevector().reshape([2] * given.n_qubits).T.ravel()


def convolved(signal, kernel, shape=None, power=1):
    x, k = vector(signal), vector(kernel)
    if shape:
        x, k = x.reshape(shape), k.reshape(shape)
    return np.fft.ifftn(np.fft.fftn(x) * np.fft.fftn(k, x.shape, range(x.ndim)) ** power)


def misses(output, exact):
    overlap = np.vdot(output.array, exact)
    return abs(output.array * overlap / abs(overlap) - exact).ravel()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


SIGNAL, KERNEL = layered(3, 1), layered(3, 101)
COMPLEX = layered(3, 2, True)
STATES = {"signal": SIGNAL, "kernel": KERNEL, "readout": "values"}
TAPS = [1, -0.5, 0.2]


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({}, convolved(SIGNAL, KERNEL)),
        ({"signal": COMPLEX, "encoding": "fourier"}, convolved(COMPLEX, KERNEL)),
        ({"kernel": COMPLEX, "adder": "cuccaro"}, convolved(SIGNAL, COMPLEX)),
        ({"signal": [3, 1j, -2, 0, 5, 1, 0, 2]}, convolved([3, 1j, -2, 0, 5, 1, 0, 2], KERNEL)),
        ({"kernel": TAPS, "encoding": "spectral", "stride": 2}, convolved(SIGNAL, TAPS)[::2]),
        ({"amplify": 3}, convolved(SIGNAL, KERNEL)),
        ({"signal": [1, -2, 4, 3], "kernel": TAPS, "amplify": 2}, convolved([1, -2, 4, 3], TAPS)),
        (
            {"signal": layered(1, 1), "kernel": layered(1, 2, True)},
            convolved(layered(1, 1), layered(1, 2, True)),
        ),
        (
            {"signal": layered(4, 1), "kernel": layered(4, 2), "dimensions": 2},
            convolved(layered(4, 1), layered(4, 2), (4, 4)),
        ),
        (
            {"signal": layered(2, 1), "kernel": Circuit(2).Ry(0.2, 0), "task": "deconvolve"},
            convolved(layered(2, 1), Circuit(2).Ry(0.2, 0), power=-1),
        ),
    ],
)
def test_values_match_the_fft(ran, keys, exact):
    measured = ran(**STATES | keys, shots=100_000).measured
    assert rms(misses(measured, exact)) < min(2.5 * rms(measured.errors), 0.03 * rms(abs(exact)))
    first_large = measured.array.flat[np.argmax(abs(exact) >= 0.85 * abs(exact).max())]
    assert first_large.real > 0 == first_large.imag


@pytest.mark.parametrize("readout", ["values", "amplitudes"])
def test_real_inputs_give_real_values_whatever_their_overall_phase(ran, readout):
    result = ran(signal=SIGNAL.copy().add_phase(0.3), kernel=KERNEL, readout=readout)
    assert np.isrealobj(result.measured.array)
    errors = misses(result.measured, convolved(SIGNAL, KERNEL))
    assert rms(errors) < 2 * rms(result.measured.errors)


def test_an_output_that_happens_to_be_real_does_not_change_the_bases(compiled):
    plus, minus = (Circuit(1).Rx(angle, 0) for angle in (0.3, -0.3))
    assert abs(convolved(plus, minus).imag).max() < 1e-12
    real, other = (compiled(signal=plus, kernel=k, readout="values") for k in (minus, plus))
    assert real.readout.decoder == other.readout.decoder
    assert not real.readout.decoder.real


def test_signs_cross_a_gap_of_zeros_that_amplitudes_cannot(ran):
    keys = {"signal": Circuit(3).Ry(-0.4, 0).CX(0, 1).CX(1, 2), "kernel": [1.0]}
    values = ran(**keys, readout="values").measured.array
    np.testing.assert_allclose(values, vector(keys["signal"]).real, atol=0.03)
    amplitudes = ran(**keys, readout="amplitudes")
    assert amplitudes.measured.phase_groups == [[0], [7]]
    assert amplitudes.measured.errors[7] > 0.5
    assert any("undetermined" in note for note in amplitudes.notes)


def test_too_few_shots_leave_signs_open_and_say_so(ran):
    result = ran(**STATES, shots=12)
    assert any("leave the sign open" in note for note in result.notes)
    assert result.verdict != "good"


@pytest.fixture(scope="module")
def on_h2(tmp_path_factory):
    """A job that spends 5,000 HQC, and a function that runs it on the outside machine."""
    jobs = tmp_path_factory.mktemp("jobs")
    keys = {"signal": layered(4, 1), "kernel": layered(4, 101), "readout": "values"}
    budget = {"shots": "auto", "target_snr": 60, "submit": {"max_cost": 5000}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        job = qconv.compile({**keys, **budget, "device": "H2-1"}, jobs_dir=jobs)
        yield (
            job,
            lambda **errors: qconv.analyse(job, counts_from(job, **H2_1, **errors), jobs_dir=jobs),
        )


@pytest.mark.parametrize("errors", [{}, {"times": 10}, {"turn": 0.01}])
def test_bars_hold_on_an_outside_machine(on_h2, errors):
    exact = convolved(layered(4, 1), layered(4, 101))
    runs = [on_h2[1](**errors, seed=seed) for seed in range(4)]
    found = rms([misses(run.measured, exact) for run in runs])
    assert 0.8 < found / rms([run.measured.errors for run in runs]) < 1.25
    assert all(run.device_check.agrees is ("times" not in errors) for run in runs)


def test_a_budget_is_spent_in_one_packed_program_with_conjugates(on_h2):
    job = on_h2[0]
    assert 4900 < job.cost.estimated <= 5000
    assert job.cost.flat == 5
    assert sum(tag.is_conjugate for tag in job.readout.tags.values()) == len(job.readout.tags) / 2


def test_shots_auto_reaches_its_target(ran):
    result = ran(**STATES, device="H2-1", shots="auto", target_snr=18, seed=1)
    assert 18 < result.compilation.predicted_snr < 19.5
    assert 15 < result.fidelity.snr < 25
    assert result.verdict == "good"


def test_a_supplied_input_is_decoded_and_judged_with_no_exact_answer(compiled, tmp_path):
    # The outside machine starts every qubit in 0, so the supplied signal is a unit pulse.
    job = compiled(signal="supplied", kernel=[1, -0.5j, 0.3], n=2, readout="values", device="H2-1")
    result = qconv.analyse(job, counts_from(job, **H2_1), jobs_dir=tmp_path / "jobs")
    np.testing.assert_allclose(result.measured.array, [1, -0.5j, 0.3, 0], atol=0.04)
    assert (result.ideal.values, result.verdict) == (None, "good")
    noise = qconv.analyse(job, counts_from(job, two_qubit_error=0.75), jobs_dir=tmp_path / "jobs")
    assert noise.verdict == "weak"


def test_a_missing_basis_is_noted_and_the_others_serve(compiled):
    job = compiled(**STATES)
    counts = {
        Tag(name): {
            Outcome(*divmod(int(key, 16), 8)): k for key, k in own["data"]["counts"].items()
        }
        for name, own in counts_from(job).items()
        if name not in ("main", "basis4")
    }
    measured, _, notes = job.readout.decoder.decode(Observations(counts))
    assert rms(misses(measured, convolved(SIGNAL, KERNEL))) < 2 * rms(measured.errors) < 0.03
    assert any("Only 9 of the 11 bases" in note for note in notes)


def test_readout_mitigation_removes_the_bias_of_misread_bits(compiled, tmp_path):
    keys = {"signal": layered(2, 1), "kernel": [1, 0.4], "encoding": "spectral", "pack": False}
    job = compiled(**keys, readout="values", device="H2-1", mitigation="readout", shots=10**7)
    counts = counts_from(job, readout_error=H2_1["readout_error"], shots=10**9)
    result = qconv.analyse(job, counts, jobs_dir=tmp_path / "jobs")
    assert result.measured.mitigated.snr > result.fidelity.snr + 6


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"signal": Circuit(11).H(0)}, "readout", "up to n = 10"),
        ({"mitigation": "zne"}, "mitigation", "Remove zne"),
        ({"encoding": "symmetric"}, "encoding", "does not apply the kernel"),
        ({"kernel": [1, 2], "tiles": 4}, "tiles", "quantum state"),
        ({"shots": "auto", "submit": {"max_cost": 5.5}}, "submit.max_cost", "cover the fees"),
    ],
)
def test_refusals(compiled, keys, key, words):
    with pytest.raises(qconv.InputError, match=words) as refusal:
        compiled(**STATES | keys, device="H2-1")
    assert refusal.value.key == key
