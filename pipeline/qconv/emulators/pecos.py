"""Quantinuum's own local emulator. It is always noiseless."""

from collections import Counter
from importlib.util import find_spec

import numpy as np

from qconv.counts import MAIN, Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.tket_results import counts_by_part


def check_installed(device_name: str) -> None:
    """Raise an InputError unless pytket-pecos is installed."""
    if find_spec("pytket_pecos") is None:
        raise InputError(
            f"{device_name} is Quantinuum's local emulator, which needs the pecos extra. In "
            'qconv\'s checkout, run: pip install ".[pecos]"',
            "device",
        )


def emulate(native: NativeCircuit, device: Device, shots: int, rng: np.random.Generator) -> Counts:
    """Run `shots` of one circuit on PECOS, and return the counts."""
    from pytket.extensions.quantinuum.backends.api_wrappers import QuantinuumAPI
    from pytket.extensions.quantinuum.backends.quantinuum import QuantinuumBackend

    backend = QuantinuumBackend(device.name, api_handler=QuantinuumAPI())
    counts, sizes = Counter[Outcome](), (len(native.register("data")), len(native.register("flag")))
    for part in device.split_shots(shots):
        result = backend.run_circuit(native.circuit, n_shots=part, seed=int(rng.integers(2**31)))
        counts.update(counts_by_part(result, *sizes, {MAIN: None})[MAIN])
    return dict(counts)
