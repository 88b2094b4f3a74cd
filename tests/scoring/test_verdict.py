"""The control and the verdict, on shots that are made up from known states."""

import json
import pickle

import numpy as np
import pytest
from scipy import ndimage
from scipy import signal as scipy_signal

import qconv
from oracle import pairs, random_vector, unit
from qconv.counts import Outcome
from qconv.experiments.carrier.tiles import Grid
from qconv.migrations import format_1
from qconv.records.machine import Execution
from qconv.scoring import analyse, baselines
from qconv.scoring.null_hypothesis import NullHypothesis

X = np.arange(16)
BUMPS = 1 + 3.0 * (X % 7 == 2) + 0.5 * np.sin(X) + 0.2 * np.cos(X**2)
READOUTS = "distribution", "state", "amplitudes"


def fidelity(a, b):
    return abs(np.vdot(unit(np.ravel(a)), unit(np.ravel(b)))) ** 2


def best_roll(output, signal):
    shifts = np.ndindex(signal.shape)
    return max(fidelity(output, np.roll(signal, at, range(signal.ndim))) for at in shifts)


def best_overlap(job):
    return baselines.nearest_shift(baselines.ideal_state(job), baselines.shifts_of(job))[1]


def taken(job, state, shots, rng, noise=0.0):
    """The job's result, had every circuit been left with `state` and a share of uniform noise."""
    counts, state = {}, unit(np.ravel(state) + 0j)
    for setting in job.readout.settings:
        chances = np.abs(state) ** 2
        if setting == "overlap":
            hit = min(fidelity(state, job.ideal.array), 1)
            chances = np.array([hit, *[(1 - hit) / (len(state) - 1)] * (len(state) - 1)])
        elif setting != "main":
            phase = {"x": 1, "y": -1j}[setting[0]]
            turn = np.array([[1, phase], [1, -phase]]) / np.sqrt(2)
            chances = np.abs(turn @ state.reshape(-1, 2, 2 ** int(setting[1:]))).ravel() ** 2
        drawn = rng.multinomial(shots, (1 - noise) * chances / chances.sum() + noise / len(state))
        counts[setting] = {Outcome(0, i): int(times) for i, times in enumerate(drawn) if times}
    return analyse(job, counts, Execution(kind="hardware", backend="made up"))


def loading(job, signal):
    """The job, as if its circuit had loaded `signal` in place of the given one."""
    loaded = {"loaded_signal": [(value.real, value.imag) for value in np.ravel(signal) + 0j]}
    return job.model_copy(update={"compilation": job.compilation.model_copy(update=loaded)})


@pytest.mark.parametrize("shape", [(2,), (8,), (2, 4)])
@pytest.mark.parametrize("operator", ["convolution", "correlation", "hermitian"])
def test_the_control_is_the_best_roll_of_the_signal(compiled, shape, operator):
    signal = random_vector(3, 1)[: np.prod(shape)].reshape(shape)
    kernel = np.reshape([1, 0.5j], (1,) * (len(shape) - 1) + (2,))
    job = compiled(
        signal=signal, kernel=kernel, dimensions=len(shape), operator=operator, encoding="spectral"
    )
    forms = [signal, np.flip(signal)] if operator == "hermitian" else [signal]
    output = job.ideal.array
    assert job.fidelity.control == pytest.approx(max(best_roll(output, s) for s in forms))
    sizes = max(best_roll(abs(output), abs(s)) for s in forms)
    assert job.fidelity.distribution_control == pytest.approx(sizes)


@pytest.mark.parametrize("shape", [(11,), (5, 6)])
@pytest.mark.parametrize(
    "boundary", ["linear", "same", "valid", "reflect", "mirror", "nearest", "constant"]
)
def test_under_every_boundary_no_single_tap_beats_the_control(compiled, shape, boundary):
    job = compiled(signal=[1, 2], kernel=[1, 2])
    signal = random_vector(5, 2)[: np.prod(shape)].reshape(shape)

    def filtered(kernel):
        if boundary in ("linear", "same", "valid"):
            return scipy_signal.convolve(signal, kernel, boundary.replace("linear", "full"))
        return ndimage.convolve(signal, kernel, mode=boundary)

    def control(output):
        given = np.stack([signal.real, signal.imag], -1).tolist()
        config = {**job.config, "signal": given, "boundary": boundary, "readout": "values"}
        values = [(value.real, value.imag) for value in output.ravel()]
        ideal = job.ideal.model_copy(update={"values": values, "shape": list(output.shape)})
        changed = job.model_copy(update={"config": config, "ideal": ideal})
        shifts = baselines.shifted_signals([signal], output.shape, config)
        unwrapped = baselines.nearest_shift(unit(output.ravel()), shifts)[1]
        # One circuit can also wrap the signal around its register, which only adds shifts.
        assert best_overlap(changed) >= unwrapped - 1e-12
        return unwrapped

    taps = np.eye(3 ** len(shape)).reshape(-1, *(3,) * len(shape))
    assert [control(filtered(tap)) for tap in taps] == pytest.approx([1] * len(taps))
    output = filtered(taps[0] + 0.5 * taps[-1] - 0.2j * taps[1])
    assert control(output) == pytest.approx(max(fidelity(output, filtered(tap)) for tap in taps))


def test_the_control_counts_a_preparation_that_blurs(compiled):
    job = compiled(signal=BUMPS, kernel=[1, 2, 1], encoding="spectral")
    smoothed = BUMPS + 0.7 * np.roll(BUMPS, 1)
    expected = best_roll(job.ideal.array, smoothed)
    assert best_overlap(loading(job, smoothed)) == pytest.approx(expected)
    assert expected > job.fidelity.control > job.fidelity.unfiltered.state


@pytest.mark.parametrize("readout", READOUTS)
@pytest.mark.parametrize(
    ("signal", "kernel"),
    [
        (BUMPS[:8], [0, 0, 1, 4, 1]),
        (random_vector(2, 3), [0.2, 1, 0.3j]),
        (BUMPS[:8].reshape(2, 4), [[0.1, 0], [0.2, 1]]),
    ],
    ids=["blur", "complex", "image"],
)
def test_nothing_but_the_output_is_good(compiled, readout, signal, kernel):
    config = {"signal": signal, "kernel": kernel, "dimensions": signal.ndim, "readout": readout}
    job, rng = compiled(**config, encoding="spectral"), np.random.default_rng(1)
    axes, output = range(signal.ndim), job.ideal.array
    # This preparation does half of the filter's work, at another shift.
    nearest = max(
        (np.roll(signal, at, axes) for at in np.ndindex(signal.shape)),
        key=lambda moved: fidelity(moved, output),
    )
    halfway = np.roll(unit(nearest.ravel()) + unit(output.ravel()), signal.shape[-1] * 3)
    loaded = halfway.reshape(signal.shape)
    job = loading(job, loaded)
    for source in (signal, loaded):
        for at in np.ndindex(signal.shape):
            shots, noise = rng.choice([30, 3000, 10**7]), rng.choice([0, 0, 0.05, 0.4])
            assert taken(job, np.roll(source, at, axes), shots, rng, noise).verdict == "weak"
    for shots in (20, 3000, 10**7):
        assert taken(job, output, shots, rng, noise=1).verdict == "weak"
    assert taken(job, halfway.reshape(signal.shape), 10**7, rng).verdict == "weak"
    assert taken(job, output, 10**6, rng).verdict == "good"


def values_taken(job, output, shots, rng, noise=0.0, carrier=None):
    """The result of `readout: values`, had the device given `output`, and `carrier` for its own."""
    plan, counts, size = job.readout.decoder, {}, 2**job.circuit.n
    carrier = pairs(plan.reference) if carrier is None else carrier.ravel()
    places = Grid(output.shape, tuple(plan.step)).places
    for tile, names, strength, scales in zip(
        plan.tiles, plan.parts(), plan.strengths, plan.scales, strict=True
    ):
        own = output.ravel()[places[tile]] / plan.unit - complex(*plan.offsets[tile])
        for name, sign, scale in zip(names, (1, -1, 1j, -1j), scales, strict=False):
            chances = np.zeros(2 * size)
            chances[plan.kept] = np.abs(own + sign * strength * carrier) ** 2
            chances /= max(scale**2, chances.sum())
            chances[size] = max(1 - chances.sum(), 0)
            drawn = rng.multinomial(shots, (1 - noise) * chances + noise / len(chances))
            counts[name] = {Outcome(*divmod(i, size)): int(k) for i, k in enumerate(drawn) if k}
    return analyse(job, counts, Execution(kind="hardware", backend="made up"))


@pytest.mark.parametrize(
    ("signal", "kernel", "tiles"),
    [
        (np.cumsum(np.sin(X**2)), [0, 1, 4, 1], None),
        (np.cumsum(np.sin(X**2)), [1, 3], 4),
        (random_vector(2, 3), [0.2, 1, 0.3j], None),
        (BUMPS[:8].reshape(2, 4), [[0.1, 0], [0.2, 1]], None),
    ],
    ids=["blur", "tiled", "complex", "image"],
)
def test_no_values_but_the_output_are_good(compiled, signal, kernel, tiles):
    config = {"signal": signal, "kernel": kernel, "dimensions": signal.ndim, "tiles": tiles}
    job, rng = compiled(**config, encoding="spectral", readout="values"), np.random.default_rng(1)
    output, scores, fits = job.ideal.array, [], []
    for at in np.ndindex(signal.shape):
        # Each shift gets the gain and the offset that suit it best, which no device would find.
        moved = np.roll(signal, at, range(signal.ndim))
        basis = np.column_stack([moved.ravel(), np.ones(signal.size)])
        fitted = (basis @ np.linalg.lstsq(basis, output.ravel())[0]).reshape(signal.shape)
        for source, shots in (moved, 3000), (fitted, 30), (fitted, 3000), (fitted, 10**9):
            result = values_taken(job, source, shots, rng)
            assert result.verdict in ("weak", "bad")
        scores.append(result.fidelity.snr)
        fits.append(10 * np.log10(output.var() / np.mean(np.abs(fitted - output) ** 2)))
    assert job.fidelity.snr_control == pytest.approx(max(fits))
    # So it is the control that held them back, and not a low score.
    assert 8 < max(scores) < job.fidelity.snr_control + 0.1
    if not tiles:
        # What the circuits load, carrier and all, with no kernel after it.
        axes, filtered = range(signal.ndim), pairs(job.readout.decoder.reference)
        response = np.fft.fftn(kernel, signal.shape, axes)
        carrier = np.fft.ifftn(np.fft.fftn(filtered.reshape(signal.shape)) / response)
        gain = np.abs(response).max()
        for at in np.ndindex(signal.shape):
            loaded = gain * np.roll(signal - signal.mean(), at, axes) + output.mean()
            moved = gain * np.roll(carrier, at, axes)
            assert values_taken(job, loaded, 10**7, rng, carrier=moved).verdict in ("weak", "bad")
    for shots in (20, 3000, 10**7):
        assert values_taken(job, output, shots, rng, noise=1).verdict in ("weak", "bad")
    assert values_taken(job, output, 10**7, rng).verdict == "good"


@pytest.mark.parametrize("shots", [5, 300, 10**6])
def test_no_shift_is_told_from_the_control_with_any_noise(shots):
    rng, signal = np.random.default_rng(shots), unit(np.tile(BUMPS, 4) + 0.1 * np.arange(64))
    ideal = np.abs(unit(np.roll(signal, 5) + 0.4 * np.roll(signal, 6))) ** 2
    # Against a poor `source` the score is no obstacle, so the test of all shifts stands alone.
    null = NullHypothesis(ideal, baselines.uniform(64), [baselines.ShiftedSignal(signal, (64,))])
    for shift in range(64):
        noise = rng.choice([0, 0.02, 0.2])
        source = (1 - noise) * np.abs(np.roll(signal, shift)) ** 2 + noise / 64
        assert not null.is_rejected_by(rng.multinomial(shots, source))
    assert null.is_rejected_by(rng.multinomial(10**5, ideal))


@pytest.mark.parametrize("readout", READOUTS)
def test_one_tap_is_exempt_from_the_control(compiled, readout):
    job = compiled(signal=BUMPS, kernel=[0, -2], encoding="spectral", readout=readout)
    result = taken(job, job.ideal.array, 5000, np.random.default_rng(1))
    assert (result.verdict, result.fidelity.control) == ("good", pytest.approx(1))


@pytest.mark.parametrize("readout", READOUTS)
def test_a_small_dense_job_on_h2_is_good(ran, readout):
    config = {"signal": random_vector(3, 1), "kernel": random_vector(3, 2), "device": "H2-1"}
    result = ran(**config, readout=readout, expect={"verdict": "good"})
    assert (result.verdict, result.exit_status) == ("good", 0)
    assert [check.name for check in result.checks] == ["verdict"]


def test_a_gentle_blur_of_an_ecg_is_weak(cli, tmp_path, no_drawing):
    import pywt

    config = {"signal": pywt.data.ecg()[:256].tolist(), "kernel": [1, 4, 6, 4, 1], "device": "H2-1"}
    config |= {"encoding": "spectral", "tolerance": 0.01, "expect": {"verdict": "good"}}
    (tmp_path / "ecg.json").write_text(json.dumps(config))
    done = cli("run", "ecg.json", "--json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["verdict"]) == (1, "weak")
    assert result["fidelity"]["control"] > result["fidelity"]["state"]["value"]
    assert "readout: values" in result["verdict_reason"]


def test_expect_names_the_worst_verdict_that_passes(compiled):
    def judged(shots, **expect):
        job = compiled(signal=BUMPS, kernel=[1, 2, 1], encoding="spectral", expect=expect)
        # Before any shot a score is held to its prediction, and the verdict's check is skipped.
        before = ("neutral", [True]) if "verdict" in expect else ("bad", [False])
        assert (job.verdict, [check.skipped for check in job.checks]) == before
        result = taken(job, job.ideal.array, shots, np.random.default_rng(1))
        return result.verdict, [check.name for check in result.checks if not check.passed]

    assert judged(10, verdict="good") == ("weak", ["verdict"])
    assert judged(10, verdict="weak") == ("weak", [])
    assert judged(10**5, verdict="weak") == ("good", [])
    assert judged(10, min_fidelity=0.999) == ("bad", ["min_fidelity"])


def test_signs_that_zeros_part_are_guesses(ran):
    config = {"signal": np.repeat([1, 3, 2, 5], [3, 3, 6, 4]), "kernel": [1, -1]}
    result = ran(**config, readout="amplitudes", shots=100_000)
    assert (result.verdict, result.verdict_label) == ("weak", "signs are guesses")
    assert "readout: values" in result.verdict_reason and "readout: values" in result.notes[-1]
    assert sum("both signs" in note for note in ran(**config).notes) == 1
    assert not any("both signs" in note for note in ran(**{**config, "kernel": [1, 1]}).notes)


def test_the_sign_of_one_small_step_is_a_guess_too(compiled):
    signal = np.cumsum([12, -11, 0, 0, 0, 0, 0, -1])
    job = compiled(signal=signal, kernel=[1, -1], encoding="spectral", readout="amplitudes")
    result = taken(job, job.ideal.array, 10**5, np.random.default_rng(1))
    assert (result.measured.phase_groups, result.verdict_label) == ([[0, 1]], "signs are guesses")


@pytest.mark.parametrize("readout", READOUTS)
def test_a_result_from_before_verdicts_gets_its_own(compiled, readout):
    job = compiled(signal=BUMPS[:8], kernel=[0, 0, 1, 4, 1], encoding="spectral", readout=readout)
    for state, grade in ((pairs(job.ideal.values), "good"), (np.roll(BUMPS[:8], 3), "weak")):
        result = taken(job, state, 10**5, np.random.default_rng(1))
        new = {"control", "distribution_control", "versus_control"}
        keys = dict.fromkeys(["verdict", "verdict_label", "verdict_reason"], True)
        stored = result.model_dump(mode="json", exclude={**keys, "fidelity": new})
        old = qconv.Result.model_validate(format_1.add_verdict(stored, lambda _: None))
        assert (old.verdict, old.fidelity.control) == (grade, result.fidelity.control)
        assert old.verdict_reason == result.verdict_reason
        assert f"{grade}. {result.verdict_reason[:100]}" in repr(pickle.loads(pickle.dumps(old)))
