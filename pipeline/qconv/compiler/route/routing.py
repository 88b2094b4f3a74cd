"""Fitting a circuit to a chip: SABRE finds the swaps, and the calibration then picks the place."""

from collections.abc import Sequence
from dataclasses import dataclass

from qconv.compiler.ir.gates import ZZ, Entangler, Gate, entangler_of, moved, swap
from qconv.compiler.ir.runs import Run
from qconv.compiler.passes.peephole import optimise, shortest_runs
from qconv.compiler.route.placement import Itinerary, best_placed
from qconv.compiler.route.swap_search import PartialOrder, better_routes
from qconv.devices.device import Device, Edge


@dataclass(frozen=True)
class Routed:
    """Gates on physical qubits, and where each logical qubit starts and ends."""

    gates: list[Gate]
    start: list[int]
    end: list[int]
    itinerary: Itinerary | None = None
    """The swaps and the order of the runs, if qconv routed it."""
    pairs: Sequence[Edge] = ()
    """The logical qubits of each run."""


def route(
    gates: Sequence[Gate],
    width: int,
    measured: Sequence[int],
    device: Device,
    thorough: bool = False,
    like: Routed | None = None,
) -> Routed:
    """Lay `width` logical qubits on the device, with the swaps that their gates need.

    Many seeded routings are tried, and the shortest few compete on the calibration, in which the
    readout errors of the `measured` qubits count too. With rzz, or if `thorough`, a slower search
    improves on them. There is no search if the route of `like` fits these gates too.
    """
    if not device.coupling:
        return Routed(list(gates), list(range(width)), list(range(width)))
    merged, last = shortest_runs(gates, entangler := entangler_of(device))
    pairs = [run.pair for run in merged]
    known = like.itinerary if like and (like.pairs, len(like.start)) == (pairs, width) else None
    if known and (not known.commutes or PartialOrder(merged).allows(known.order)):
        return _expanded(known, merged, last, entangler)
    from qconv.compiler.route.sabre import Sabre

    sabre = Sabre(pairs, device)
    found = sabre.anywhere(width)
    if thorough := thorough or entangler.any_angle:
        found += better_routes(merged, found, sabre.chip.distance_matrix.astype(int), device)
    best = best_placed(found, merged, measured, device, thorough)
    return _expanded(best, merged, last, entangler)


def route_onward(gates: Sequence[Gate], start: Sequence[int], device: Device) -> Routed:
    """Route more gates from where a circuit has left its qubits."""
    from qconv.compiler.route.sabre import Sabre

    merged, last = shortest_runs(gates, entangler := entangler_of(device))
    itinerary = Sabre([run.pair for run in merged], device).onward(start)
    return _expanded(itinerary, merged, last, entangler)


def _expanded(
    chosen: Itinerary, merged: Sequence[Run[ZZ]], last: Sequence[Gate], entangler: Entangler
) -> Routed:
    """A route as gates, with its swaps merged into their neighbours."""
    made = PartialOrder(merged).arranged(chosen.order) if chosen.commutes else merged
    gates: list[Gate] = []
    layouts = chosen.layouts()
    for (edge, run), position in zip(chosen.steps, layouts, strict=False):
        gates += swap(*edge) if run is None else moved(made[run].gates, position)
    end = next(layouts)
    gates = optimise(gates + moved(last, end), entangler)
    return Routed(gates, chosen.start, end, chosen, [run.pair for run in merged])
