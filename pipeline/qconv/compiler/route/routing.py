"""Routes a circuit on a chip: SABRE finds the swaps, and the calibration picks the placement."""

from collections.abc import Sequence
from dataclasses import dataclass

from qconv.compiler.ir.gates import ZZ, Entangler, Gate, entangler_of, moved, swap
from qconv.compiler.ir.runs import Run
from qconv.compiler.passes.peephole import optimise, resynthesised_runs
from qconv.compiler.route.placement import Route, best_placed_route
from qconv.compiler.route.swap_search import PartialOrder, beam_search_routes
from qconv.devices.device import Device, Edge


@dataclass(frozen=True)
class Routed:
    """Gates on physical qubits, and where each logical qubit starts and ends."""

    gates: list[Gate]
    start: list[int]
    end: list[int]
    itinerary: Route | None = None
    """The swaps and the order of the runs, or None if qconv did not route the circuit."""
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
    """Place `width` logical qubits on the device, and insert the swaps that their gates need.

    SABRE runs with many seeds. The shortest few routes are compared by their expected errors,
    including the readout errors of the `measured` qubits. With rzz, or if `thorough`, a slower beam
    search also runs. If the route of `like` is valid for these gates, it is reused without a
    search.
    """
    if not device.coupling:
        return Routed(list(gates), list(range(width)), list(range(width)))
    merged, last = resynthesised_runs(gates, entangler := entangler_of(device))
    pairs = [run.pair for run in merged]
    known = like.itinerary if like and (like.pairs, len(like.start)) == (pairs, width) else None
    if known and (not known.commutes or PartialOrder(merged).allows(known.order)):
        return _route_to_gates(known, merged, last, entangler)
    from qconv.compiler.route.sabre import Sabre

    sabre = Sabre(pairs, device)
    found = sabre.from_any_layout(width)
    if thorough := thorough or entangler.any_angle:
        found += beam_search_routes(merged, found, sabre.chip.distance_matrix.astype(int), device)
    best = best_placed_route(found, merged, measured, device, thorough)
    return _route_to_gates(best, merged, last, entangler)


def route_from_layout(gates: Sequence[Gate], start: Sequence[int], device: Device) -> Routed:
    """Route `gates` from a fixed layout, in which logical qubit j is on `start[j]`."""
    from qconv.compiler.route.sabre import Sabre

    merged, last = resynthesised_runs(gates, entangler := entangler_of(device))
    itinerary = Sabre([run.pair for run in merged], device).from_layout(start)
    return _route_to_gates(itinerary, merged, last, entangler)


def _route_to_gates(
    chosen: Route, merged: Sequence[Run[ZZ]], last: Sequence[Gate], entangler: Entangler
) -> Routed:
    """Expand a route into gates on physical qubits, with swaps merged into adjacent runs."""
    ordered = PartialOrder(merged).arranged(chosen.order) if chosen.commutes else merged
    gates: list[Gate] = []
    layouts = chosen.layouts()
    for (edge, run), position in zip(chosen.steps, layouts, strict=False):
        if run is None:
            gates += swap(*edge)
        else:
            gates += moved([*ordered[run].barriers, *ordered[run].gates], position)
    end = next(layouts)
    gates = optimise(gates + moved(last, end), entangler)
    return Routed(gates, chosen.start, end, chosen, [run.pair for run in merged])
