"""The best lossy circuit: one point from each promising candidate's menu, then the best of them."""

import math
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np
from scipy.optimize import brentq

from qconv.circuits.construction import Inputs
from qconv.circuits.fourier_model import to_fourier_basis
from qconv.circuits.program import amplified_angle
from qconv.circuits.select import adder_name
from qconv.compiler.fit.exact import NoSynthesiser, SizeEstimator, states
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import row_of, shortlist
from qconv.compiler.select.chooser import (
    WORTH_COMPILING,
    Chosen,
    Compiled,
    best_of,
    choose_exact,
    compile_candidate,
    synthesiser_for,
)
from qconv.compiler.select.sizing import Choices, Figures, estimate, rates, routing_factor
from qconv.compiler.select.tradeoffs import Menu, Point
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.result.compiled import Candidate, TradeoffPoint

OTHER_BASIS = 0.8
"""A signal is taken to need at least this share of its gates in a basis that is not fitted yet."""
SAME_BASIS = 50
"""In a basis that is fitted, another kernel is taken to save the signal at most so many gates."""
NEAR, MOST_RIVALS, RIVAL_GATES = 1.03, 4, 1000
"""On a chip, points this near the cheapest are routed too, up to so many and so many gates."""


@dataclass(frozen=True)
class _Plan:
    """A candidate's menu, with the figures of the candidate when its preparations are left out."""

    frame: Figures
    menu: Menu

    def figures(self, point: Point, noise: float = 1.0) -> Figures:
        n, flags = (
            self.frame.construction.inputs.problem.n,
            self.menu.kernels[point.kernel].flag_count,
        )
        qubits = self.frame.qubits - self.frame.flag_bits + flags
        shot_cost, errors = rates(point.gates, qubits, n + flags, self.menu.device)
        rounds = self.menu.choices.rounds or 0
        success = math.sin(amplified_angle(point.success, rounds)) ** 2
        sizes = round(point.gates), qubits, flags
        return Figures(
            self.menu.base, rounds, *sizes, shot_cost, noise * errors, success, point.loss
        )

    def pick(self, noise: float) -> Point | None:
        """The cheapest point within the tolerance, or under `auto` the most faithful."""
        if (tolerance := self.menu.choices.tolerance) is not None:
            return self.menu.cheapest(tolerance)
        return max(self.menu.frontier, key=lambda point: self.figures(point, noise).fidelity)

    def compiled(self, point: Point) -> Compiled:
        choices, device = self.menu.choices, self.menu.device
        expected = estimate(self.menu.construction(point), choices, device)
        return compile_candidate(expected, choices, device, synthesiser_for(choices, device))

    def shortest_near(
        self, point: Point, compiled: Compiled, tolerance: float
    ) -> tuple[Point, Compiled]:
        """The cheapest point or a near rival, whichever routes to the fewest gates.

        Routing moves the count by several percent, which the estimate cannot foresee.
        """
        count = min(MOST_RIVALS, RIVAL_GATES // (round(point.gates) + 1))
        rivals = islice(self.menu.within(tolerance), 1, count + 1)
        near = takewhile(lambda rival: rival.gates <= NEAR * point.gates, rivals)
        tried = [(point, compiled), *((rival, self.compiled(rival)) for rival in near)]
        return min(tried, key=lambda one: (one[1].figures.two_qubit_gates, one[1].figures.log_cost))

    def calibrated(self, point: Point, compiled: Compiled, noise: float) -> float:
        """The factor on the formula's errors that makes it agree with the circuit's forecast."""
        wanted = compiled.forecast(self.menu.choices, noise) if self.menu.device.noisy else None
        point = point._replace(loss=compiled.figures.loss)

        def excess(factor: float) -> float:
            return self.figures(point, factor).fidelity - (wanted or 0.0)

        low, high = noise / 8, noise * 8
        if wanted is None or excess(low) * excess(high) >= 0:
            return noise
        return float(brentq(excess, low, high, xtol=1e-3 * noise))


def choose_lossy(inputs: Inputs, choices: Choices, device: Device) -> Chosen:
    """The best circuit for a tolerance that is set or `auto`. It is never longer than the exact."""
    picked, table = _picks(inputs, choices, device)
    choices.check_size(picked[0][2].two_qubit_gates, picked[0][2].qubits)
    cutoff = picked[0][2].score(choices.objective) + math.log(WORTH_COMPILING)
    finalists = []
    for plan, point, figures in picked:
        if figures.score(choices.objective) <= cutoff:
            finalists.append((plan, point, plan.compiled(point)))
        else:
            table.append(row_of(figures, "pruned"))
    chosen = best_of([compiled for _, _, compiled in finalists], table, choices, device)
    plan, point, compiled = next(found for found in finalists if found[2] is chosen.compiled)
    if choices.tolerance is not None and device.coupling:
        point, compiled = plan.shortest_near(point, compiled, choices.tolerance)
    noise = choices.noise if choices.tolerance is None else 1.0
    factor = plan.calibrated(point, compiled, noise)
    if choices.tolerance is None and (better := plan.pick(factor)) not in (None, point):
        assert better is not None
        point, compiled = better, plan.compiled(better)
    if compiled is not chosen.compiled:
        chosen = Chosen(compiled, [row_of(compiled.figures, "chosen"), *chosen.candidates[1:]])
    scale = compiled.figures.two_qubit_gates / point.gates if point.gates else 1.0
    if exact := _exact_instead(compiled, inputs, choices, device):
        chosen = exact
    return replace(chosen, tradeoff=_tradeoff(plan, chosen.compiled, scale, factor, noise))


def _picks(
    inputs: Inputs, choices: Choices, device: Device
) -> tuple[list[tuple[_Plan, Point, Figures]], list[Candidate]]:
    """Each candidate's point, best first. Nothing is fitted for one that cannot win."""
    estimator = SizeEstimator(entangler_of(device))
    # A deconvolution's degree follows from alpha, which an outline does not have exactly.
    outliner = estimator if inputs.problem.deconvolution else NoSynthesiser()
    frames, table = shortlist(inputs, choices, device, outliner)
    picked: list[tuple[_Plan, Point, Figures]] = []
    for frame in sorted(
        frames, key=lambda frame: _at_best(frame, 0, device).score(choices.objective)
    ):
        menu = Menu(replace(frame.construction, synthesiser=estimator), choices, device)
        least = _at_best(frame, _least_loading(menu, picked), device)
        if picked and least.score(choices.objective) > picked[0][2].score(choices.objective):
            table.append(_unweighed(frame, "pruned", "it would lose even at its best"))
            continue
        plan = _Plan(frame, menu)
        if (point := plan.pick(choices.noise)) is None:
            table.append(_unweighed(frame, "unfit", "it cannot meet the tolerance"))
            continue
        picked.append((plan, point, plan.figures(point)))
        picked.sort(key=lambda pick: pick[2].score(choices.objective))
    if not picked:
        raise InputError(
            "no inversion polynomial keeps the loss within it"
            + (" for every signal" if inputs.problem.signal is None else "")
            + ". Raise it, give the signal as numbers, or set tolerance: 0 and deconvolve.epsilon",
            "tolerance",
        )
    return picked, table


def _least_loading(menu: Menu, picked: list[tuple[_Plan, Point, Figures]]) -> float:
    """The fewest gates that the signal should take in `menu`, to judge by the picks so far."""
    loads = [
        (plan.menu.signals[point.signal].two_qubit_gates, plan.menu.loads_spectrum)
        for plan, point, _ in picked
        if plan.menu.signals
    ]
    if not loads:
        return 0.0
    alike = [gates for gates, spectrum in loads if spectrum == menu.loads_spectrum]
    return max(OTHER_BASIS * loads[0][0], min(alike, default=0) - SAME_BASIS)


def _at_best(frame: Figures, loading: float, device: Device) -> Figures:
    """A candidate with only the gates that no loss can remove, and `loading` for the signal."""
    construction = frame.construction
    n, keeps_adder = construction.inputs.problem.n, construction.adder is not None
    if construction.encoding == "weighted" and construction.adder == "qft":
        keeps_adder = False
    share = 0.25 if construction.inversion else 1.0
    fixed = share * frame.two_qubit_gates * keeps_adder * routing_factor(device)
    flags = min(frame.flag_bits, 2) if construction.encoding == "weighted" else frame.flag_bits
    shot_cost, errors = rates(fixed + loading, n + flags, n + flags, device)
    return replace(frame, shot_cost=shot_cost, errors=errors, flag_bits=flags)


def _unweighed(frame: Figures, outcome: str, reason: str) -> Candidate:
    construction = frame.construction
    names = {"encoding": construction.encoding, "adder": adder_name(construction.adder)}
    return Candidate.model_validate({**names, "amplify": 0, "outcome": outcome, "reason": reason})


def _exact_instead(
    lossy: Compiled, inputs: Inputs, choices: Choices, device: Device
) -> Chosen | None:
    """The exact circuit, if merging or routing has left it no longer than the lossy one."""
    gates, signal = lossy.figures.two_qubit_gates, inputs.signal
    if isinstance(signal, np.ndarray):
        forms = signal, to_fourier_basis(signal, inputs.problem.register)
        if gates < min(states.estimate(form, entangler_of(device)) for form in forms) - 2:
            return None
    exactly = replace(choices, tolerance=0.0)
    try:
        if gates < min(f.two_qubit_gates for f in shortlist(inputs, exactly, device)[0]) / 1.5:
            return None
        exact = choose_exact(inputs, exactly, device)
    except InputError:
        return None
    loss = exact.compiled.construction.loss()
    if loss > (choices.tolerance or 1.0) or gates < exact.compiled.figures.two_qubit_gates:
        return None
    same_length = gates == exact.compiled.figures.two_qubit_gates
    if same_length and lossy.figures.log_cost < exact.compiled.figures.log_cost - 0.1:
        return None
    return replace(
        exact, compiled=replace(exact.compiled, figures=replace(exact.compiled.figures, loss=loss))
    )


def _tradeoff(
    plan: _Plan, compiled: Compiled, scale: float, factor: float, noise: float
) -> list[TradeoffPoint]:
    """The frontier, with its gates and errors scaled to agree with the compiled circuit."""
    own, menu = compiled.figures, plan.menu
    points = {
        round(point.gates * scale): (point.loss, plan.figures(point, factor).fidelity)
        for point in menu.frontier
    }
    forecast = compiled.forecast(menu.choices, noise)
    points[own.two_qubit_gates] = own.loss, own.fidelity if forecast is None else forecast
    return [
        TradeoffPoint(
            two_qubit_gates=gates, loss=loss, fidelity=fidelity, chosen=gates == own.two_qubit_gates
        )
        for gates, (loss, fidelity) in sorted(points.items())
    ]
