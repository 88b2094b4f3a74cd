"""The checks that a job's circuits pass before they are run, sent or exported."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from qconv.circuits.construction import Construction
from qconv.classical.arrays import split_norm
from qconv.compiler.body import Body, Level, compile_body
from qconv.compiler.passes.pass_lists import PassList, check_passes
from qconv.compiler.readout import PLAIN, Setting, with_measurements
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.sizing import CompileOptions
from qconv.compiler.verify import Output, verify
from qconv.compiler.verify.addition import Addition
from qconv.devices.device import Device, check_runs_on
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.limits import MAX_VECTOR_N
from qconv.progress import log
from qconv.records.compiled import Verification, weakest


def verified(
    compiled: Compiled,
    circuits: Mapping[str, NativeCircuit],
    settings: Sequence[Setting],
    choices: CompileOptions,
    device: Device,
) -> Verification:
    """Check each circuit against the output that its fitted parts should give."""
    check = partial(_check, compiled, device, choices.verified_to)
    try:
        return weakest([check(compiled.body, s, circuits[s.name]) for s in settings])
    except VerificationError:
        for passes, wording in pass_prefixes(choices.level, device):
            body = compile_body(compiled.program, device, passes, choices.dynamic)
            check(body, PLAIN, with_measurements(body, PLAIN, device), **wording)
        raise


def pass_prefixes(level: Level, device: Device) -> Iterator[tuple[PassList, dict[str, Any]]]:
    """Ever more of the user's passes, each time with the words in which `verify` blames the last.

    After a failed check, the first of these to fail too names the pass that is at fault.
    """
    listed = () if isinstance(level, str | int) else level
    for count, step in enumerate(check_passes(listed, device), 1):
        culprit = f"{step.name}, pass {count} of `optimization`,"
        yield listed[:count], {"culprit": culprit, "cure": "Remove it, or change its arguments"}


def _check(
    compiled: Compiled,
    device: Device,
    tolerance: float,
    body: Body,
    setting: Setting,
    native: NativeCircuit,
    **wording: str,
) -> Verification:
    log.info("Verifying the compiled circuit (%s)", setting.name)
    check_runs_on(native, device)
    construction, supplied = compiled.construction, body.inputs
    problem, output, addition = construction.inputs.problem, None, None
    sizes = len(native.register("data")), len(native.register("flag"))
    if sizes != (problem.n, construction.block.flag_count):
        raise VerificationError("the compiled circuit does not measure all its data and flags")
    if problem.n <= MAX_VECTOR_N:
        draws = np.random.default_rng(0).normal(size=(len(supplied), 2, 2**problem.n))
        trial = {name: split_norm([1, 1j] @ d)[0] for name, d in zip(supplied, draws, strict=True)}
        signal, kernel = trial.get("signal", problem.signal), trial.get("kernel", problem.kernel)
        if signal is not None and kernel is not None:
            right = setting.view(construction.amplitudes(signal, kernel, compiled.program.rounds))
            output = Output(right, {tuple(supplied[name]): trial[name] for name in trial})
    if len(supplied) == 2 and setting is PLAIN:
        shape = problem.register.bits, problem.shift, problem.operator == "hermitian"
        addition = Addition(supplied["signal"], supplied["kernel"], *shape)
    return verify(native, output, tolerance, addition=addition, **wording)


def checked_loss(construction: Construction, choices: CompileOptions) -> float:
    """The loss against the exact answer. Raises if it is over a tolerance that was set."""
    loss = construction.loss()
    if choices.tolerance and not loss <= choices.tolerance:
        raise VerificationError(
            f"verification failed: the compiled circuit loses {loss:.3g} of state fidelity, and "
            f"the tolerance is {choices.tolerance:g}. Nothing was run or sent. Set tolerance: 0, "
            "and please report this config"
        )
    return loss
