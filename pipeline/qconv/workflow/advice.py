"""The notes that come with a compiled job."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.choice import Compiled, shortlist
from qconv.compiler.sizing import Choices
from qconv.devices.device import Device
from qconv.result.compiled import NOT_SIMULATED
from qconv.workflow.inputs import Resolved

MUCH_CHEAPER = 2.0


def advice(
    resolved: Resolved,
    choices: Choices,
    compiled: Compiled,
    device: Device,
    output: Vector | None,
    verified: str,
) -> Iterator[str]:
    config, construction = resolved.config, compiled.construction
    problem = resolved.inputs.problem
    if verified.startswith(NOT_SIMULATED):
        yield f"The compiled circuit was {verified}."
    if construction.encoding == "symmetric":
        yield (
            "symmetric is the paper's counter-example: it applies the weights |b_i|^2, not the "
            "kernel, and is scored against the true convolution."
        )
    if config.dynamic and not choices.dynamic:
        need = f"readout: {config.readout} needs the output as a state"
        reason = need if device.feed_forward else f"{device.name} has no feed-forward"
        yield f"dynamic is not used, because {reason}."
    if choices.rounds is None and construction.success_probability() is None:
        yield "amplify: auto chose 0, because the success probability is not known."
    if problem.deconvolution and output is not None:
        assert problem.signal is not None and problem.kernel is not None
        found = construction.amplitudes(problem.signal, problem.kernel) * construction.block.alpha
        error = float(np.linalg.norm(found - output) / np.linalg.norm(output))
        if error > problem.deconvolution.epsilon:
            yield (
                f"The relative error is {error:.2g}, above epsilon, because nearly all the signal "
                "lies in the frequencies that the threshold drops. Lower epsilon."
            )
    elif choices.encoding and construction.encoding != "symmetric" and output is not None:
        yield from _cheaper_encoding(resolved, choices, device)


def _cheaper_encoding(resolved: Resolved, choices: Choices, device: Device) -> Iterator[str]:
    # The adder hardly moves this estimate, so one stands for all.
    by_cost = replace(choices, objective="cost", adder=choices.adder or "qft")
    own = shortlist(resolved.inputs, by_cost, device)[0][0]
    best = shortlist(resolved.inputs, replace(by_cost, encoding=None), device)[0][0]
    saving = math.exp(min(own.log_cost - best.log_cost, math.log(1e6)))
    if saving >= MUCH_CHEAPER:
        yield (
            f"encoding: auto would be about {round(saving):,} times cheaper for each error-free "
            f"accepted shot, with {best.encoding}."
        )
