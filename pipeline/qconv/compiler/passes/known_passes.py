"""The pytket passes that `optimization` may list, and the checking of their arguments.

A name is only ever looked up in the table below, so a config cannot run code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pytket import passes
from pytket.architecture import Architecture
from pytket.circuit import CXConfigType, Node, OpType
from pytket.transform import PauliSynthStrat

from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.readers.numbers import to_flag, to_real, to_whole, within
from qconv.spelling import canonical, quoted, suggestion

PassList = Sequence[str | Mapping[str, Mapping[str, Any]]]
"""Passes in order, each a name or {name: {argument: value}}. A caller's own pytket pass is such
a mapping too, and has the object as its attribute `action`."""
Reader = Callable[[Any], Any]

MAX_PASSES = 100
"""A judgement: several times the longest of pytket's own sequences."""


def _member(kind: Any, *only: str) -> Reader:
    def read(value: Any) -> Any:
        options = only or list(kind.__members__)
        given = str(value).removeprefix(f"{kind.__name__}.")
        if (name := given if given in options else canonical(given, options)) is None:
            raise ValueError(f"{quoted(value)} is not allowed. {suggestion(given, options)}")
        return kind.__members__[name]

    return read


def _gate_set(value: Any) -> set[OpType]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{quoted(value)} is not a list. Write it like [CX, Rz, Rx]")
    return set(map(_member(OpType), value))


_SHARE, _COUNT = within(to_real, 0, 1), within(to_whole, 0, 1_000_000)
_AXIS = _member(OpType, "Rx", "Ry", "Rz")
_SWAPS: dict[str, Reader] = {"allow_swaps": to_flag}
_TARGET = {**_SWAPS, "target_2qb_gate": _member(OpType, "CX", "TK2")}
_GADGETS = {"cx_config": _member(CXConfigType)}
_PAULI = {**_GADGETS, "strat": _member(PauliSynthStrat)}

KNOWN: dict[str, dict[str, Reader]] = {
    "AutoRebase": {**_SWAPS, "gateset": _gate_set},
    "AutoSquash": {"singleqs": _gate_set},
    "CliffordResynthesis": _SWAPS,
    "CliffordSimp": _TARGET,
    "CnXPairwiseDecomposition": {},
    "CommuteThroughMultis": {},
    "ComposePhasePolyBoxes": {"min_size": _COUNT},
    "ContextSimp": {"allow_classical": to_flag},
    "DecomposeArbitrarilyControlledGates": {},
    "DecomposeBoxes": {"excluded_types": _gate_set, "included_types": _gate_set},
    "DecomposeMultiQubitsCX": {},
    "DecomposeSingleQubitsTK1": {},
    "DecomposeSwapsToCXs": {},
    "DecomposeTK2": {
        **_SWAPS,
        **dict.fromkeys(("CX_fidelity", "ZZMax_fidelity", "ZZPhase_fidelity"), _SHARE),
    },
    "DefaultMappingPass": {"delay_measures": to_flag},
    "DelayMeasures": {"allow_partial": to_flag},
    "EulerAngleReduction": {"q": _AXIS, "p": _AXIS, "strict": to_flag},
    "FlattenRegisters": {},
    "FullPeepholeOptimise": _TARGET,
    "GreedyPauliSimp": {
        **dict.fromkeys(("discount_rate", "depth_weight"), _SHARE),
        **dict.fromkeys(("max_lookahead", "max_tqe_candidates", "seed", "thread_timeout"), _COUNT),
        **dict.fromkeys(("allow_zzphase", "only_reduce"), to_flag),
        "trials": within(to_whole, 1, 1000),
    },
    "GuidedPauliSimp": _PAULI,
    "KAKDecomposition": {**_TARGET, "cx_fidelity": _SHARE},
    "NormaliseTK2": {},
    "OptimisePhaseGadgets": _GADGETS,
    "PauliExponentials": _PAULI,
    "PauliSimp": _PAULI,
    "PauliSquash": _PAULI,
    "PeepholeOptimise2Q": _SWAPS,
    "RebaseTket": {},
    "RemoveBarriers": {},
    "RemoveDiscarded": {},
    "RemoveImplicitQubitPermutation": {},
    "RemovePhaseOps": {},
    "RemoveRedundancies": {},
    "RoundAngles": {"n": within(to_whole, 0, 31), "only_zeros": to_flag},
    "RoutingPass": {},
    "RxFromSX": {},
    "SimplifyInitial": dict.fromkeys(
        ("allow_classical", "create_all_qubits", "remove_redundancies"), to_flag
    ),
    "SimplifyMeasured": {},
    "SquashRzPhasedX": {},
    "SquashTK1": {},
    "SynthesiseTK": {},
    "SynthesiseTket": {},
    "ThreeQubitSquash": _SWAPS,
    "ZXGraphlikeOptimisation": _SWAPS,
    "ZZPhaseToRz": {},
}
"""Each pass, and what reads each of its arguments."""
_REQUIRED = {
    "AutoRebase": "{gateset: [CX, Rz, Rx]}",
    "AutoSquash": "{singleqs: [Rz, PhasedX]}",
    "EulerAngleReduction": "{q: Rz, p: Rx}",
    "RoundAngles": "{n: 20}",
}
"""An example of the arguments that have no default."""
FOR_CHIPS = ("DecomposeSwapsToCXs", "DefaultMappingPass", "RoutingPass")
"""The passes that take an architecture. They are given the device's working couplers."""


@dataclass(frozen=True)
class ListedPass:
    """One entry of the list, ready to apply."""

    name: str
    action: passes.BasePass | None
    """None for a routing pass on a device where every pair of qubits can interact."""
    chip: Architecture | None = None
    """DecomposeSwapsToCXs crashes Python if its architecture is freed before it runs."""


def check_passes(listed: PassList, device: Device) -> list[ListedPass]:
    """The passes of a config. Raises InputError for an unknown name or a bad argument."""
    if len(listed) > MAX_PASSES:
        raise InputError(f"has more than {MAX_PASSES} passes. List fewer", "optimization")
    try:
        return [_built(entry, device) for entry in listed]
    except ValueError as error:
        raise InputError(str(error), "optimization") from None


def _built(entry: str | Mapping[str, Mapping[str, Any]], device: Device) -> ListedPass:
    [(given, arguments)] = [(entry, {})] if isinstance(entry, str) else entry.items()
    if action := getattr(entry, "action", None):
        return ListedPass(given, action)
    if (name := canonical(given.replace("Optimize", "Optimise"), KNOWN)) is None:
        if given in dir(passes) and given[0].isupper():
            raise ValueError(
                f"{given} needs Python objects or measurements, so it cannot be listed by name. "
                "From Python, list the pass object itself"
            )
        raise ValueError(f"unknown pass {quoted(given)}. {suggestion(given, KNOWN)}")
    values: dict[str, Any] = {}
    for key, value in arguments.items():
        if (argument := canonical(key, KNOWN[name])) is None:
            cure = suggestion(key, KNOWN[name]) if KNOWN[name] else "It takes none"
            raise ValueError(f"{name} has no argument {quoted(key)}. {cure}")
        if argument in values:
            raise ValueError(f"{name}: {argument} is repeated. Keep one")
        try:
            values[argument] = KNOWN[name][argument](value)
        except ValueError as error:
            raise ValueError(f"{name}: {argument}: {error}") from None
    if name in FOR_CHIPS:
        if device.coupling is None:
            return ListedPass(name, None)
        values["arc"] = Architecture([(Node(a), Node(b)) for a, b in device.working])
    try:
        return ListedPass(name, getattr(passes, name)(**values), values.get("arc"))
    except TypeError:
        raise ValueError(
            f"{name} needs more arguments. Write it like {{{name}: {_REQUIRED[name]}}}"
        ) from None
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"pytket refuses {name}: {error}. Change its arguments") from None
