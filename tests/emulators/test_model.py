"""Each error of the noise model against Aer or a closed form, and batches against single runs."""

from dataclasses import replace

import numpy as np
import pytest
from pytket.circuit import OpType
from qiskit_aer import AerSimulator

from native_circuits import aer_circuit, assert_same_distribution, random_native
from qconv.devices import get_device, ibm
from qconv.devices.native import Instruction, NativeCircuit
from qconv.emulators import exact
from qconv.emulators.channels import NoiseModel
from qconv.emulators.trajectories import Trajectories

pytestmark = pytest.mark.quick

H2, KINGSTON, BOSTON = map(get_device, ["H2-1", "ibm_kingston", "ibm_boston"])


def with_rates(device, **rates):
    return replace(device, calibration=replace(device.calibration, **rates))


def only(device, **kept):
    """The chip with no error but the given ones."""
    none, never = (0.0,) * device.qubits, (np.inf,) * device.qubits
    rates = {"one_qubit": none, "readout": ((0.0, 0.0),) * device.qubits, "t1": never, "t2": never}
    rates |= {"two_qubit": dict.fromkeys(device.coupling, 0.0)}
    rates |= dict.fromkeys(["detuning", "over_rotation", "static_zz"])
    return with_rates(device, **rates | kept)


def circuit(*gates):
    """A circuit from (name, qubits, angles...) that measures every qubit into `data`."""
    steps = [Instruction(getattr(OpType, name), on, tuple(angles)) for name, on, *angles in gates]
    qubits = sorted({qubit for step in steps for qubit in step.qubits})
    steps += [Instruction(OpType.Measure, (q,), writes=("data", j)) for j, q in enumerate(qubits)]
    return NativeCircuit(steps, qubits)


def reangled(native, rng):
    steps = [s._replace(params=tuple(rng.uniform(-2, 2, len(s.params)))) for s in native.listing]
    return NativeCircuit(steps, native.qubits)


@pytest.mark.parametrize(("scale", "coherent"), [(1, 1), (9, 3), (4, 0)])
@pytest.mark.parametrize("name", ["H2-1", "Helios-1", "ibm_kingston"])
def test_exact_probabilities_are_those_of_aers_density_matrix(name, scale, coherent):
    device = with_rates(get_device(name), static_zz=None)
    native = random_native(device, 3, 1, 14, seed=5, spare=1)
    if OpType.X in device.gates:
        steps = [
            s._replace(kind=OpType.X) if s.kind == OpType.SX and j % 5 == 0 else s
            for j, s in enumerate(native.listing)
        ]
        native = NativeCircuit(steps, native.qubits)
    theirs = aer_circuit(native, device, scale, coherent)[0]
    theirs.data = [item for item in theirs.data if item.name != "measure"]
    read = native.register("data") + native.register("flag")
    theirs.save_probabilities([native.qubits.index(qubit) for qubit in read])
    expected = AerSimulator(method="density_matrix").run(theirs).result().data()["probabilities"]
    for bit, qubit in enumerate(read):
        up, down = np.minimum(scale * np.array(device.calibration.readout[qubit]), 0.5)
        expected = np.array([[1 - up, down], [up, 1 - down]]) @ expected.reshape(-1, 2, 2**bit)
    [found] = exact.probabilities([native], device, scale, coherent)
    # qconv puts one-qubit gates' noise before a wait's damping, which differs in second order.
    np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-6 * scale**2)


@pytest.mark.parametrize("scale", [0, 1, 20])
@pytest.mark.parametrize("device", [H2, KINGSTON.fractional, BOSTON, get_device("ideal")])
def test_a_batch_gives_what_each_circuit_gives_alone(device, scale, monkeypatch):
    monkeypatch.setattr(exact, "BATCH_CIRCUITS", 3)
    rng = np.random.default_rng(1)
    shapes = [random_native(device, n, 1, 4 * n - 4, n, n // 3, n > 1) for n in (1, 2, 3)]
    natives = [reangled(shape, rng) for _ in range(4) for shape in shapes]
    natives += [circuit(("X", (0,)))] * 2
    for native, found in zip(natives, exact.probabilities(natives, device, scale, 2), strict=True):
        alone = exact.chances(NoiseModel(native, device, scale, 2))
        np.testing.assert_allclose(found, alone, atol=1e-13)
        assert found.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("scale", "coherent", "times"), [(1, 1, 1), (9, 1, 3), (1, 3, 3), (4, 0, 0)]
)
def test_scale_multiplies_a_turns_infidelity_and_coherent_its_angle(scale, coherent, times):
    """A Ramsey experiment on qubit 0, which waits through 40 layers."""
    device = with_rates(H2, two_qubit=0.0, memory=0.0, preparation=0.0, one_qubit=(0.0,) * 3)
    device = with_rates(device, readout=((0.0, 0.0),) * 3)
    layers = [("ZZPhase", on, 0.0) for on in [(0, 1), *[(1, 2)] * 38, (0, 1)]]
    ramsey = circuit(("PhasedX", (0,), 0.5, 0.0), *layers, ("PhasedX", (0,), -0.5, 0.0))
    angle = times * 40 * 2 * np.pi * 0.043 * 0.02
    [found] = exact.probabilities([ramsey], device, scale, coherent)
    assert found[0, 1] == pytest.approx(np.sin(angle / 2) ** 2, abs=1e-12)


def test_the_turn_is_part_of_the_published_memory_error():
    device = with_rates(H2, two_qubit=0.0, preparation=0.0, one_qubit=(0.0,) * 2)
    device = with_rates(device, readout=((0.0, 0.0),) * 2)
    gates = ("PhasedX", (0,), 0.5, 0.0), ("ZZPhase", (0, 1), 0.0), ("PhasedX", (0,), -0.5, 0.0)
    [found] = exact.probabilities([circuit(*gates)], device)
    assert found[0, 1] == pytest.approx(1.5 * 2.03e-4, rel=1e-4)


@pytest.mark.parametrize("start", [0, 1])
def test_t1_pulls_a_waiting_qubit_toward_0(start):
    device = only(KINGSTON, t1=(20e-6,) * 156, t2=(40e-6,) * 156)
    gates = [("CZ", on) for on in [(0, 1), *[(1, 2)] * 100, (0, 1)]]
    [found] = exact.probabilities([circuit(*[("X", (0,))] * start, *gates)], device)
    assert found[0, 1] == pytest.approx(start * np.exp(-100 * 68e-9 / 20e-6))


@pytest.mark.parametrize("neighbour", [0, 1])
def test_static_zz_turns_a_waiting_qubit_while_its_neighbour_is_1(neighbour):
    rate = BOSTON.calibration.static_zz[0, 1]
    assert 2e3 < rate / (2 * np.pi) < 7e3
    gates = [("CZ", on) for on in [(0, 1), *[(1, 2)] * 200, (0, 1)]]
    ramsey = circuit(*[("X", (1,))] * neighbour, ("SX", (0,)), *gates, ("SX", (0,)))
    [found] = exact.probabilities([ramsey], only(BOSTON, static_zz={(0, 1): rate}))
    time = 200 * BOSTON.timing.two_qubit + BOSTON.timing.one_qubit
    assert found[0, 2 * neighbour] == pytest.approx(
        neighbour * np.sin(rate * time / 2) ** 2, abs=1e-12
    )


@pytest.mark.parametrize("seed", range(4))
def test_shots_with_strong_damping_and_zz_follow_the_density_matrix(seed):
    """Damping is so strong here that a shot often has several candidates for a decay in a block."""
    device = with_rates(BOSTON, t1=(2.5e-6,) * 156, t2=(5e-6,) * 156)
    native = random_native(device, 3, 1, 12, seed, spare=seed // 2, dynamic=seed % 2)
    model, rng = NoiseModel(native, device, 1, 20), np.random.default_rng(seed)
    counts = Trajectories(model).counts(60_000, rng, lambda _: None)
    assert_same_distribution(counts, exact.draw(exact.chances(model), 10**8, rng))


def test_helios_errs_in_preparation_and_hardly_in_readout():
    rates = get_device("Helios-1").calibration
    assert (rates.preparation, rates.readout[0]) == (4.8e-4, (1e-6, 1e-6))
    # A qubit that starts in 1 ends in 0 after an X.
    device = with_rates(get_device("Helios-1"), one_qubit=(0.0,))
    [found] = exact.probabilities([circuit(("PhasedX", (0,), 1.0, 0.0))], device)
    assert found[0, 0] == pytest.approx(4.81e-4, rel=1e-4)


def test_a_chips_coherent_errors_depend_only_on_its_name_and_the_qubit():
    rates = KINGSTON.calibration
    again = ibm.device("ibm_kingston", *ibm.snapshot_files("ibm_kingston")).calibration
    assert (again.detuning, again.over_rotation) == (rates.detuning, rates.over_rotation)
    assert KINGSTON.fractional.calibration.detuning == rates.detuning
    assert rates.detuning != get_device("ibm_fez").calibration.detuning
    assert np.std(rates.detuning) == pytest.approx(6e4, rel=0.15)
    assert 0.015 < min(rates.over_rotation) < max(rates.over_rotation) < 0.02
