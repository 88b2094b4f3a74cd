import json
import re
from pathlib import Path

import numpy as np
import pytest

import qconv
from oracle import circulant
from qconv import catalog
from qconv.devices import family_of, get_device
from qconv.devices.device import Family
from standins import abacus

SIGNAL, KERNEL = [1, 2j, -0.5, 3], [1, -0.5 + 0.25j]
EXPECTED = np.abs(circulant([*KERNEL, 0, 0]) @ SIGNAL)
ON_ABACUS = {"signal": SIGNAL, "kernel": KERNEL, "device": "Abacus-6", "adder": "qft"}


@pytest.fixture
def with_abacus(monkeypatch):
    monkeypatch.setitem(catalog.FAMILIES, "abacus", abacus.ENTRY)


@pytest.mark.parametrize("level", ["best", 1])
def test_a_made_up_family_is_compiled_for_priced_and_emulated(with_abacus, ran, level):
    result = ran(**ON_ABACUS, optimization=level)
    assert set(result.circuit.gates) == {"Rz", "PhasedX", "CZ", "Measure"}
    assert (result.device.family, result.cost.unit, result.circuit.hqc) == ("abacus", "beads", None)
    assert result.cost.estimated == pytest.approx(7 + 4 * result.circuit.two_qubit_gates)
    assert "CZ" in json.loads((result.files.folder / "circuit.moves").read_text())
    assert 0.8 < result.fidelity.state.value < 0.995
    np.testing.assert_allclose(result.measured.magnitudes, EXPECTED, atol=0.4)


def test_a_made_up_family_is_submitted_to_its_own_vendor(with_abacus, cli, tmp_path):
    assert "abacus-6" in cli("devices").stdout
    with pytest.raises(qconv.InputError, match="in beads"):
        qconv.submit(ON_ABACUS)
    sent = qconv.submit({**ON_ABACUS, "submit": {"max_cost": 200}}, yes=True, jobs_dir="elsewhere")
    result = qconv.collect(sent)
    assert (result.status, result.cost.actual) == ("completed", 11)
    assert result.files.folder.parent == tmp_path / "elsewhere"
    np.testing.assert_allclose(result.measured.magnitudes, EXPECTED, atol=0.3)


def test_nothing_is_borrowed_from_another_family():
    with pytest.raises(qconv.InputError, match="unknown device"):
        family_of("abacus-6")
    with pytest.raises(TypeError, match="programs"):
        type("Vague", (Family,), {"name": "vague"})()


def test_only_the_devices_package_tells_families_apart():
    source = Path(qconv.__file__).parent
    branch = re.compile(
        r'family(\.name)? *(==|!=|in )|(starts|ends)with\(\(?"(ibm|H2|Helios|LE|SC)'
    )
    files = [
        path for path in source.rglob("*.py") if path.parent.name not in ("devices", "vendors")
    ]
    assert [path.name for path in files if branch.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("text", "name", "kind", "paid"),
    [
        ("helios-1", "Helios-1", "hardware", True),
        ("HELIOS-1e", "Helios-1E", "hosted emulation", True),
        ("helios-1sc", "Helios-1SC", "syntax check", False),
        ("helios-1e-LITE", "Helios-1E-lite", "hosted emulation", True),
        ("h2-emulator", "H2-Emulator", "hosted emulation", False),
        ("h2-7sc", "H2-7SC", "syntax check", False),
        ("IBM newtownSC", "ibm_newtownsc", "hardware", True),
    ],
)
def test_names(text, name, kind, paid):
    assert qconv.load_config({**ON_ABACUS, "device": text}).device == name
    assert (family_of(name).kind(name), family_of(name).is_paid(name)) == (kind, paid)


def test_ibm_lifetimes_and_rzz_errors_are_the_snapshots():
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    properties, device = FakeKingston().properties(), get_device("ibm_kingston", True)
    for qubit in device.working_qubits:
        assert device.calibration.t1[qubit] == pytest.approx(properties.t1(qubit))
        t2 = min(properties.t2(qubit), 2 * properties.t1(qubit))
        assert device.calibration.t2[qubit] == pytest.approx(t2)
    assert device.calibration.pair(7, 8) == 0.004579845137037658
    assert get_device("ibm_kingston").calibration.pair(7, 8) == 0.007519518673640951
