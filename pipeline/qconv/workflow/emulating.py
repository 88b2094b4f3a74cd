"""Setting up the emulator for a compiled or a stored job."""

from collections.abc import Mapping
from functools import partial

from qconv.config import Config, load_config
from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.devices.packing import unpacked
from qconv.emulators import pecos
from qconv.execution.emulator import EmulatedCircuit, EmulatorExecutor, ErrorScales
from qconv.progress import log, rough_time
from qconv.result import Result
from qconv.workflow.compiling import CompiledJob
from qconv.workflow.pools import mapped

LONG_SECONDS = 20
"""An emulation that should take longer than this is announced first. A judgement of patience."""


def emulator_for(job: CompiledJob, config: Config) -> EmulatorExecutor:
    """The emulator of a job that has just been compiled."""
    circuits = {
        name: EmulatedCircuit(circuit.native, circuit.probabilities, circuit.reference)
        for name, circuit in job.circuits.items()
    }
    return _emulator(circuits, job.device, job.result, config)


def emulator_for_stored(result: Result, programs: Mapping[str, NativeCircuit]) -> EmulatorExecutor:
    """The emulator of a stored job, with the noise and the seed that it first ran with."""
    device = get_device(result.device.name, result.config.get("fractional_gates", False))
    if device.family.uses_pecos(device.name):
        pecos.check_installed(device.name)
    circuits = dict[str, EmulatedCircuit]()
    for program, native in programs.items():
        names = result.readout.parts_of(program)
        natives = unpacked(native, len(names))
        circuits |= dict(zip(names, map(EmulatedCircuit, natives), strict=True))
    # The stored config has the inputs written out in a form of its own, and they are not needed.
    kept = {key: result.config[key] for key in ("noise", "seed")}
    return _emulator(circuits, device, result, load_config({"signal": [1], "kernel": [1], **kept}))


def _emulator(
    circuits: Mapping[str, EmulatedCircuit], device: Device, result: Result, config: Config
) -> EmulatorExecutor:
    noise = ErrorScales(config.noise_factor, config.coherent_factor)
    announce = partial(_announce, result, bool(noise.scale and device.noisy))
    return EmulatorExecutor(circuits, device, noise, config.seed, mapped, announce)


def _announce(result: Result, is_noisy: bool, seconds: float) -> None:
    """Warn that an emulation will take long, and say what would shorten it."""
    if seconds <= LONG_SECONDS:
        return
    circuit, config = result.circuit, result.config
    is_values = config["readout"] == "values"
    cures = {
        "encoding: auto": config["encoding"] != "auto" and circuit.flag_bits > 1,
        "tolerance: auto" if is_noisy else "a tolerance": not config.get("tolerance"),
        "readout: distribution": config["readout"] in ("state", "amplitudes"),
        "smaller tiles" if config.get("tiles") else "tiles: auto": is_values,
        "fewer shots": is_noisy,
        "noise: none": is_noisy,
        "a shorter signal" if is_values else "a lower n": not is_noisy,
    }
    *others, last = (cure for cure, helps in cures.items() if helps)
    many = f"{result.part_count:,} circuits of " * (result.part_count > 1)
    log.warning(
        "%s",
        f"Emulating {many}{circuit.qubits} qubits and {circuit.two_qubit_gates:,} two-qubit gates "
        f"should take about {rough_time(seconds)}. To shorten it, use "
        f"{', '.join(others)}{' or ' if others else ''}{last}.",
    )
