import pytest
from pytket.circuit import Circuit

from qconv.devices import get_device
from qconv.devices.native import NativeCircuit

BELL = NativeCircuit(Circuit(2).SX(0).CZ(0, 1).measure_all())
IONS = NativeCircuit(Circuit(2).PhasedX(0.5, 0, 0).Rz(0.1, 0).ZZPhase(0.3, 0, 1).measure_all())


def test_ibm_counts_resets_and_sub_jobs():
    device = get_device("ibm_kingston")
    shot = 250e-6 + (2312 + 32 + 68 + 2280) * 1e-9
    assert device.job_cost([BELL], 1000) == pytest.approx(2 + 1000 * shot)
    assert device.job_cost([BELL] * 2, 250_000) == pytest.approx(12 + 500_000 * shot)


@pytest.mark.parametrize("name", ["H2-1", "Helios-1"])
def test_quantinuum_charges_for_each_program(name):
    cost = get_device(name).job_cost([IONS], 10_001)
    assert cost == pytest.approx(10 + 10_001 * (1 + 10 + 5 * 4) / 5000)


@pytest.mark.parametrize(
    ("name", "native", "budget", "spendable"),
    [
        ("ibm_kingston", BELL, 3.9, 3 / 1.4),
        ("ibm_miami", BELL, 13_000, 10_800 / 1.4),
        ("H2-1", IONS, 100, 100 / 1.01),
    ],
)
def test_the_most_shots_leave_a_margin_under_the_limit_that_is_sent(
    name, native, budget, spendable
):
    device = get_device(name)
    shots = device.most_shots([native], budget)
    assert device.job_cost([native], shots) <= spendable
    assert device.job_cost([native], shots + 1) > spendable


def test_the_most_shots_at_the_extremes():
    assert get_device("ibm_kingston").most_shots([BELL], 2.9) == 0
    assert get_device("ibm_kingston").most_shots([BELL] * 4, None) == 2_500_000
    assert get_device("H2-1").most_shots([IONS] * 7, None) == 420_000
