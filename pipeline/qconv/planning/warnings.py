"""What a job of one long circuit is told about tiles, if possible before any long work."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qconv.compiler.select.candidates import shortlist
from qconv.errors import InputError
from qconv.planning.base import JobRequest
from qconv.planning.carrier.cutting import kernel_span, shapes_to_weigh
from qconv.scoring.verdict import FEW_SHOTS, SHORT_OUTPUT

LONGEST_ESTIMATED_N = 11
"""Past this n, loading alone takes over 2,000 gates, and even an estimate takes seconds."""
LONG_CIRCUIT, LONG_N = 150, 7
"""From these two-qubit gates and this n, the benchmark's filters gain over 10 dB from tiles."""
DROWNING_ERRORS = 2.0
"""With this many errors in a shot, 86% of the shots have one."""


def useless_without_tiles(request: JobRequest) -> Iterator[str]:
    """Yield the one change that would cure a long signal under a short kernel, if it needs it."""
    config, problem, device = request.config, request.inputs.problem, request.device
    outputs = math.prod(problem.output_shape)
    if config.tiles or not request.has_numbers or problem.deconvolution or outputs <= SHORT_OUTPUT:
        return
    if not problem.signal_norm or not shapes_to_weigh(problem):
        return
    if 2 * math.prod(kernel_span(problem)[1]) > 2**problem.n:
        return  # Tiles gain nothing under a kernel as long as the signal.
    if not device.noisy and config.readout == "values" and problem.n > LONGEST_ESTIMATED_N:
        yield (
            f"Loading {2**problem.n:,} values in one circuit will take minutes to compile. Add "
            "profile: filter, to filter in short circuits."
        )
    elif reason := _reason(request, outputs):
        own = [key for key in ("tiles", "readout", "encoding") if key in config.model_fields_set]
        cure = "Add profile: filter" + f", in place of {' and '.join(own)}" * bool(own)
        yield (
            f"This job is predicted to be useless on {device.name}: {reason}. {cure}, to filter "
            "in short circuits."
        )


def pointer_to_tiles(request: JobRequest, gates: int) -> Iterator[str]:
    """Yield a note for a job of magnitudes, if its one circuit is long and tiles could serve."""
    problem = request.inputs.problem
    is_long = gates >= LONG_CIRCUIT and problem.n >= LONG_N and not problem.deconvolution
    if is_long and request.has_numbers and (shapes := shapes_to_weigh(problem)):
        yield (
            f"This is one circuit of {gates:,} two-qubit gates. tiles: auto returns the signed "
            f"output from far shorter ones, which load as few as {math.prod(shapes[0])} samples."
        )


def _reason(request: JobRequest, outputs: int) -> str | None:
    config, options, n = request.config, request.options, request.inputs.problem.n
    is_exact = options.tolerance == 0
    if n > LONGEST_ESTIMATED_N:
        long_loading = f"loading {2**n:,} values takes about as many gates in one circuit"
        return long_loading if is_exact and request.device.noisy else None
    try:
        best = shortlist(request.inputs, replace(options, tolerance=0.0), request.device)[0][0]
    except InputError:
        return None  # The planner refuses it, with its own cure.
    if config.shots != "auto" and (accepted := best.success * config.shots) < max(
        FEW_SHOTS, outputs
    ):
        return (
            f"about {accepted:,.0f} of its {config.shots:,} shots should be accepted, for "
            f"{outputs:,} outputs"
        )
    if is_exact and best.errors > DROWNING_ERRORS:
        return f"its {best.two_qubit_gates:,} or more two-qubit gates spoil nearly every shot"
    return None
