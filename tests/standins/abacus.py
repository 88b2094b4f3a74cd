"""A made-up family of machines, with its own gates, chip, price, program format and vendor."""

import collections
import json
from typing import ClassVar

from pytket.architecture import Architecture
from pytket.circuit import OpType
from pytket.extensions.qiskit import tk_to_qiskit
from pytket.passes import AutoRebase, DefaultMappingPass, SequencePass

from qconv.catalog import FamilyEntry
from qconv.counts import Outcome
from qconv.devices.device import Calibration, Device, Family, Tariff
from qconv.devices.native import qasm
from qconv.store import Bill
from qconv.vendors.vendor import Progress, Staged
from standins.machine import execute

ENTRY = FamilyEntry("standins.abacus:Abacus", ("abacus-6",))
RING = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 5)]


class Beads(Tariff):
    unit, flat_charge = "beads", 7.0

    def shot_cost(self, native, device):
        return native.two_qubit_gates / 1000

    def rough_shot_cost(self, gates, width, measurements, device):
        return (gates + 1) / 1000


class Abacus(Family):
    name, register = "abacus", "rod"
    gates = frozenset({OpType.Rz, OpType.PhasedX, OpType.CZ})
    tariff = Beads()
    vendor = "standins.abacus:Counter"

    def device(self, name):
        rates = Calibration(
            "1202-01-01", (1e-4,) * 6, ((0.002, 0.004),) * 6, dict.fromkeys(RING, 1e-3)
        )
        return Device(name, self, 6, rates, feed_forward=False, max_shots=10_000)

    def programs(self, native):
        moves = json.dumps([step.kind.name for step in native.instructions])
        return {"qasm": qasm(native, "hqslib1"), "moves": moves}

    def stock_pass(self, device, level):
        rebase = AutoRebase(set(self.gates))
        return SequencePass([rebase, DefaultMappingPass(Architecture(RING)), rebase], strict=False)


class Counter:
    """Runs each order at once, in this process."""

    orders: ClassVar = {}

    def __init__(self, place):
        pass

    def device(self, name, fractional_gates):
        return Abacus().device(name)

    @staticmethod
    def adapt(order):
        return order

    def check(self, order):
        return order

    def stage(self, order, batch, submission):
        def send():
            self.orders[submission.key] = order
            return submission.key

        return Staged("here", {program.setting: program.setting for program in batch}, send)

    def progress(self, job_id):
        return Progress("completed", "counted")

    def download(self, submission, delivery):
        order = self.orders[submission.vendor_job]
        for setting, native in order.circuits.items():
            bits = execute(tk_to_qiskit(native.circuit), order.shots[setting])
            both = [bits[r] @ [1 << j for j in range(bits[r].shape[1])] for r in Outcome._fields]
            counts = collections.Counter(map(Outcome, *(column.tolist() for column in both)))
            delivery.counts.append((setting, {setting: counts}))

    def bill(self, job_id):
        return Bill(cost=11.0)
