"""Quantinuum's Helios machines on Nexus: QIR goes up, and tagged shots come down in chunks."""

import itertools
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import qnexus as qnx
from qnexus.models.references import ResultVersions
from quantinuum_schemas.models.backend_config import HeliosConfig, HeliosEmulatorConfig

from qconv.counts import Counts, Outcome
from qconv.devices import qir
from qconv.devices.native import NativeCircuit
from qconv.vendors.nexus import Attempt, Nexus, shared_out
from qconv.vendors.vendor import Order

EMULATOR_QUBITS = 32
LONGEST_GAP = 3
"""The chunks in a row that may be missing before the search for later ones ends."""
CHECKER_HEADROOM = 2
"""Helios wants a cap on every program, so a free one gets this many times its estimate."""


class NexusHelios(Nexus):
    """The `Vendor` for Helios."""

    def check(self, order: Order) -> Order:
        if _is_emulated(order):
            self._check_width(order, EMULATOR_QUBITS)
        return super().check(order)

    def _upload(self, native: NativeCircuit, name: str, project: Any) -> Any:
        return qnx.qir.upload(qir.bitcode(native), name, project=project)

    def _options(self, order: Order, costs: list[float], widths: list[int]) -> dict[str, Any]:
        emulator = HeliosEmulatorConfig() if _is_emulated(order) else None
        return {
            "backend_config": HeliosConfig(system_name=order.device.name, emulator_config=emulator),
            "max_cost": shared_out(order.max_cost or CHECKER_HEADROOM * sum(costs), costs),
            "n_qubits": widths if emulator else [],
        }

    def _download(
        self, item: Mapping[str, Any], n: int, flag_bits: int, attempt: Attempt
    ) -> tuple[str, Counts]:
        """The program of a job's item, and the shots in all the chunks that can be read.

        qnexus stops at the first chunk that is missing, and drops them all if one fails.
        """

        def read(chunk: int) -> Counts | None:
            found = self._get(
                f"/api/qsys_results/v1beta2/partial/{item['result_id']}",
                may_be_missing=True,
                version=ResultVersions.RAW.value,
                chunk_number=chunk,
            )
            return found and qir.counts_of(found["data"]["attributes"]["results"], n, flag_bits)

        counts, gap = Counter[Outcome](), 0
        for chunk in itertools.count():
            if counts.total() >= item["n_shots"] or gap > LONGEST_GAP:
                break
            arrived = attempt(partial(read, chunk))
            counts.update(arrived)
            gap = 0 if arrived else gap + 1
        return str(item["program_id"]), dict(counts)


def _is_emulated(order: Order) -> bool:
    return order.device.family.kind(order.device.name) == "hosted emulation"
