import pytest
from pytket.circuit import Circuit, OpType

from qconv.devices import get_device
from qconv.devices.device import ProgramLoad
from qconv.devices.native import Instruction, NativeCircuit
from qconv.errors import InputError

pytestmark = pytest.mark.quick

BELL = NativeCircuit(Circuit(2).SX(0).CZ(0, 1).measure_all())
IONS = NativeCircuit(Circuit(2).PhasedX(0.5, 0, 0).Rz(0.1, 0).ZZPhase(0.3, 0, 1).measure_all())


def waiting(microseconds):
    """A circuit that lasts about this long on a Heron chip."""
    circuit = Circuit(2)
    for _ in range(round(microseconds / 0.068)):
        circuit.CZ(0, 1)
    return NativeCircuit(circuit.measure_all())


def feeding_forward(bits):
    """A circuit in which each of this many measured bits steers two gates."""
    steps = [Instruction(OpType.Measure, (j,), writes=("data", j)) for j in range(bits)]
    steps += [Instruction(OpType.X, (bits,), condition=("data", j)) for j in range(bits)] * 2
    return NativeCircuit(steps, range(bits + 1))


def test_ibm_charges_its_overhead_once_for_each_vendor_job():
    device = get_device("ibm_kingston")
    shot = 250e-6 + (2312 + 32 + 68 + 2280) * 1e-9
    assert device.job_cost([BELL] * 64, 10) == pytest.approx(2 + 640 * shot)
    assert device.job_cost([BELL] * 2, 250_000) == pytest.approx(2 + 500_000 * shot)
    # Unequal shots need a job each, and so does every 10 million executions.
    assert device.job_cost([BELL] * 3, [10, 20, 10]) == pytest.approx(4 + 40 * shot)
    assert device.job_cost([BELL] * 3, 4_000_000) == pytest.approx(4 + 12e6 * shot)


@pytest.mark.parametrize(
    ("circuits", "shots", "billed"), [(14, 267, 3), (8, 4000, 12), (20, 6000, 37)]
)
def test_ibm_prices_match_published_bills(circuits, shots, billed):
    """Bills for ibm_kingston from github.com/digonto10602/su2qc-skqd, in whole seconds.

    Their circuits lasted up to about 44 microseconds.
    """
    device = get_device("ibm_kingston")
    short, long = (device.job_cost([native] * circuits, shots) for native in (BELL, waiting(44)))
    assert short - 1 < billed < long + 1
    assert billed < device.tariff.margin * short


def test_ibm_jobs_are_split_at_2400_broadcasts():
    device, native = get_device("ibm_kingston"), feeding_forward(30)
    assert native.broadcasts == 30
    assert [device.job_charges([native] * count, 10) for count in (80, 81, 161)] == [2, 4, 6]
    jobs = device.vendor_jobs([ProgramLoad(10, 0.01, 30)] * 81)
    assert jobs == [list(range(80)), [80]]
    shots = device.most_shots([native] * 81, 20)
    assert device.job_cost([native] * 81, shots) <= 20 / 1.4
    assert device.job_cost([native] * 81, shots + 1) > 20 / 1.4


def test_a_program_past_a_vendors_limit_is_refused():
    get_device("H2-1").check_vendor_limits(50.0, 10_000)
    get_device("Helios-1").check_vendor_limits(71.6, 0)
    get_device("ibm_kingston").check_vendor_limits(71.6, 2400)
    with pytest.raises(InputError, match=r"71\.6 HQC.*more than 50 HQC a shot"):
        get_device("H2-1").check_vendor_limits(71.6, 0)
    with pytest.raises(InputError, match=r"2,401 measured bits.*dynamic: false"):
        get_device("ibm_kingston").check_vendor_limits(0.001, 2401)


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
