"""Quantinuum's Helios machines on Nexus: they take QIR, and return tagged shots in chunks."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import qnexus as qnx
from qnexus.models.references import ResultVersions
from quantinuum_schemas.models.backend_config import HeliosConfig, HeliosEmulatorConfig

from qconv.counts import Outcome
from qconv.devices import qir
from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.progress import log
from qconv.vendors.connection import pause
from qconv.vendors.nexus import Nexus, check_width, program_caps
from qconv.vendors.vendor import Delivery, JobItem, Order, ProgramCounts

EMULATOR_QUBITS = 32
MOST_MISSING_CHUNKS = 3
"""The chunks in a row that may be missing before the search for later ones ends. A judgement:
nothing marks the last chunk, and each miss costs one request."""
CHECKER_HEADROOM = 2
"""Helios wants a cap on every program, so a free one gets this many times its estimate. Any factor
well above 1 would do."""
QUOTE_PAUSES = (0, 1, 2, 4, 8, 15, *[30] * 9)
"""Seconds before each look at a quote. Five minutes in all is a judgement of a user's patience."""


class NexusHelios(Nexus):
    """The `Vendor` for Helios."""

    @staticmethod
    def adapt(order: Order) -> Order:
        if _is_emulated(order):
            check_width(order, EMULATOR_QUBITS)
        return order

    def check(self, order: Order) -> Order:
        order = super().check(order)
        if not order.is_paid:
            return order
        try:
            return replace(order, quotes=self._quotes(order))
        except JobError as error:
            warning = (
                f"Warning: the vendor gave no quote ({error}). The limits rest on qconv's own "
                "estimate, so leave room in submit.max_cost."
            )
            return replace(order, notes=(*order.notes, warning))

    def _quotes(self, order: Order) -> dict[JobItem, float]:
        """Each program's price from the free syntax checker.

        These are the requests of `qnx.qir.cost_confidence`, which needs a websocket and does not
        say which price is whose.
        """
        checker = HeliosConfig(system_name=order.device.name.partition("E")[0] + "SC")
        quotes = {}
        for items in order.vendor_jobs:
            refs = self._uploaded(order, items)
            log.info("Asking the vendor for a quote")
            arguments = refs, [program.shots for program in items], checker, "qconv quote"
            job = self.retried(
                partial(qnx.start_execute_job, *arguments, project=self._project_of(order))
            )
            for seconds in QUOTE_PAUSES:
                pause(seconds)
                if (progress := self.progress(str(job.id))).ending:
                    break
            costs = {item["program_id"]: item["status"].get("cost") for item in self._items(job.id)}
            for program, ref in zip(items, refs, strict=True):
                if progress.ending != "completed" or (cost := costs.get(str(ref.id))) is None:
                    raise JobError(f"its checker says {progress.vendor_status}: {progress.message}")
                quotes[program] = float(cost)
        return quotes

    def _upload(self, native: NativeCircuit, name: str, project: Any) -> Any:
        return qnx.qir.upload(qir.bitcode(native), name, project=project)

    def _options(self, order: Order, items: list[JobItem], limit: float | None) -> dict[str, Any]:
        emulator = HeliosEmulatorConfig() if _is_emulated(order) else None
        limit = limit or CHECKER_HEADROOM * sum(map(order.price, items))
        return {
            "backend_config": HeliosConfig(system_name=order.device.name, emulator_config=emulator),
            "max_cost": program_caps(order, items, limit),
            "n_qubits": [len(order.circuits[p.setting].qubits) for p in items] if emulator else [],
        }

    def _counts(self, item: Mapping[str, Any], delivery: Delivery) -> ProgramCounts:
        """Download an item's counts from all the chunks that can be read.

        qnexus stops at the first chunk that is missing, and drops them all if one fails.
        """
        circuits = delivery.wanted[item["program_id"]]
        by_size = defaultdict[tuple[int, int], dict[str, int | None]](dict)
        for name, (data_bits, flag_bits, place) in circuits.items():
            by_size[data_bits, flag_bits][name] = place
        path = f"/api/qsys_results/v1beta2/partial/{item['result_id']}"

        def read(chunk: int) -> ProgramCounts:
            query = {"version": ResultVersions.RAW.value, "chunk_number": chunk}
            found = self.ignoring(404, partial(self.get, path, **query))
            shots = found["data"]["attributes"]["results"] if found else []
            split = (qir.counts_by_part(shots, *size, places) for size, places in by_size.items())
            return {name: own for counts in split for name, own in counts.items()}

        counts, gap = {name: Counter[Outcome]() for name in circuits}, 0
        for chunk in itertools.count():
            if (
                min(map(Counter.total, counts.values())) >= item["n_shots"]
                or gap > MOST_MISSING_CHUNKS
            ):
                break
            arrived = self._read_or_note_failure(partial(read, chunk), delivery)
            for name, more in arrived.items():
                counts[name].update(more)
            gap = 0 if any(arrived.values()) else gap + 1
        return counts


def _is_emulated(order: Order) -> bool:
    return order.device.family.kind(order.device.name) == "hosted emulation"
