"""Any boundary, origin, period and operator as one circular convolution on a register.

Throughout, output i is the sum over j of kernel[j] * signal[i - j + origin].
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Shape, Vector
from qconv.classical.convention import Convention, Input, Quantum, described, qubits_for
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError
from qconv.limits import MAX_N, MAX_TILED_N, MAX_VECTOR_N

PADDINGS: dict[str, Any] = {"reflect": "symmetric", "nearest": "edge", "mirror": "reflect"}
"""The boundaries of scipy.ndimage that continue the signal, and numpy.pad's names for them."""


@dataclass(frozen=True)
class Layout:
    """Where the inputs and the output lie on the register. All start at index 0 of each axis."""

    register: Register
    signal: Input
    kernel: Input
    operator: Operator
    shift: Shape
    """The circular shift, on each axis, that is applied after the convolution."""
    crop: Shape | None
    """The output's shape, where it is not the whole register."""
    signal_start: Shape
    """Where the signal as given begins, after any extension in front of it."""
    notes: list[str] = field(default_factory=list)
    untruncated: Vector | None = None
    """Where the kernel is a truncated inverse filter, the output of the whole one, with the
    output's shape and in the user's units."""


class _Axis(NamedTuple):
    """The layout of one axis: the kernel's origin, the output's length and the room it needs."""

    origin: int
    output: int
    needed: int
    """The least size of the register at which nothing wraps into the output."""
    start: int = 0


@dataclass
class _Frame:
    """The signal and the kernel, which are cut or extended as each axis is laid out."""

    signal: Input
    kernel: Input

    def lengths(self, axis: int) -> tuple[int, int]:
        return _shape(self.signal)[axis], _shape(self.kernel)[axis]


def lay_out(signal: Input, kernel: Input, convention: Convention) -> Layout:
    """The smallest register that serves, or the one that `n` sets.

    For a correlation, numbers are reversed and conjugated here, and a circuit by the caller.
    """
    notes = list[str]()
    supplied = [isinstance(given, Quantum) and given.supplied for given in (signal, kernel)]
    if convention.boundary == "linear" and any(supplied):
        notes.append("boundary: linear holds only if the supplied states leave room for the tail.")
    signal, kernel, fixed = _with_shapes(signal, kernel, convention)
    origins = kernel_origins(_shape(signal), _shape(kernel), convention, notes)
    if convention.operator == "correlation" and isinstance(kernel, np.ndarray):
        kernel = np.flip(kernel).conj()
    frame = _Frame(signal, kernel)
    axes = [_axis(frame, *own, convention, fixed) for own in enumerate(origins)]
    moved, outputs, needed, starts = zip(*axes, strict=True)
    register = _register(frame, needed, convention, fixed)
    whole = convention.boundary in ("circular", "linear") and not convention.periods
    natural = whole or (convention.periods == register.shape)
    operator: Operator = "hermitian" if convention.operator == "hermitian" else "convolution"
    if operator == "hermitian" and not natural:
        # No gate reverses a part of the register, so the reversed numbers are framed in its place.
        frame, operator = _Frame(_reversed(signal, convention), kernel), "convolution"
        for own in enumerate(origins):
            _axis(frame, *own, convention, fixed)
    period = convention.periods or register.shape
    if convention.boundary == "circular" and _shape(signal) != period:
        notes.append(
            f"The signal has {described(_shape(signal))} values and is zero-padded, so the period "
            f"is {described(period)}, not {described(_shape(signal))}."
            + ("" if convention.periods else " `period` sets another.")
        )
    shift, crop = tuple(-origin for origin in moved), None if natural else outputs
    return Layout(register, frame.signal, frame.kernel, operator, shift, crop, starts, notes)


def _shape(given: Input) -> Shape:
    assert given.shape is not None
    return given.shape


def _with_shapes(
    signal: Input, kernel: Input, convention: Convention
) -> tuple[Input, Input, Shape | None]:
    """Both inputs with a shape, and the qubits of each axis if the config settles them."""
    flat = convention.dimensions == 1
    fixed: Shape | None = (convention.n,) if flat and convention.n else None
    if signal.shape is not None and kernel.shape is not None:
        return signal, kernel, fixed
    if not flat and convention.boundary == "linear":
        raise InputError(
            "in 2-D a circuit or a supplied state fills the register, which leaves no room for "
            "the tail. Use circular, or give both inputs as numbers",
            "boundary",
        )
    known = convention.periods or signal.shape
    known = known or (kernel.shape if convention.n is None else None)
    fixed = fixed or (qubits_for(known) if known else convention.even_bits())
    # Under `linear` the user vouches for the room, so a supplied state counts as one entry.
    shape = (1,) if convention.boundary == "linear" else Register(fixed).shape

    def shaped(given: Input) -> Input:
        return replace(given, shape=given.shape or shape) if isinstance(given, Quantum) else given

    return shaped(signal), shaped(kernel), fixed


def kernel_origins(signal: Shape, kernel: Shape, convention: Convention, notes: list[str]) -> Shape:
    """The origin on each axis, counted in the kernel as it is convolved."""
    boundary, named = convention.boundary, convention.origins(kernel)
    correlating = convention.operator == "correlation"
    chosen = tuple(k - 1 - o if correlating else o for k, o in zip(kernel, named, strict=True))
    if boundary == "valid":
        if convention.origin != "center" and any(named):
            raise InputError(
                "boundary: valid keeps the entries that the whole kernel covers, whichever entry "
                "is its origin. Remove origin, or use boundary: same",
                "origin",
            )
        excess = np.subtract(signal, kernel)
        if excess.min() < 0 < excess.max():
            raise InputError(
                f"valid needs one input to cover the other, and the signal is {described(signal)} "
                f"and the kernel {described(kernel)}. Use same or linear",
                "boundary",
            )
        return tuple(min(lengths) - 1 for lengths in zip(signal, kernel, strict=True))
    if boundary not in ("same", "linear"):
        return chosen
    usual = tuple((length - 1) // 2 if boundary == "same" else 0 for length in kernel)
    if convention.origin == 0 or (boundary == "linear" and not any(named)):
        return usual
    if boundary == "linear" and any(chosen):
        notes.append(
            "With an origin, the linear convolution begins before index 0, and those entries "
            "stand at the end of the output. `boundary: same` leaves them out."
        )
    elif chosen != usual:
        notes.append(
            "origin moves the output of boundary: same, so it is that of scipy.ndimage with "
            "mode='constant'. Without origin it is that of scipy.signal."
        )
    return chosen


def _axis(
    frame: _Frame, axis: int, origin: int, convention: Convention, fixed: Shape | None
) -> _Axis:
    """Lay out one axis under the convention's boundary. This may change the inputs in `frame`."""
    samples, taps = frame.lengths(axis)
    if convention.periods:
        size = 2 ** fixed[axis] if fixed else None
        return _periodic(frame, axis, origin, convention.periods[axis], size)
    if convention.boundary == "circular":
        return _Axis(origin, 0, max(samples, taps))
    if convention.boundary == "linear":
        # Trailing zeros add nothing that could wrap around.
        used = _used(frame.signal, axis) + _used(frame.kernel, axis) if fixed else samples + taps
        return _Axis(origin, 0, max(used - 1, samples, taps))
    if convention.boundary in PADDINGS:
        return _continued(frame, axis, origin, convention.boundary)
    output = abs(samples - taps) + 1 if convention.boundary == "valid" else samples
    return _windowed(frame, axis, origin, output)


def _used(given: Input, axis: int) -> int:
    """Return an input's length on an axis, without any trailing zeros."""
    if isinstance(given, Quantum):
        return _shape(given)[axis]
    return int(given.nonzero()[axis].max()) + 1


def _windowed(frame: _Frame, axis: int, origin: int, output: int) -> _Axis:
    """Lay out an axis with zeros beyond its ends. The tails may wrap if they miss the output."""
    samples, taps = frame.lengths(axis)
    if isinstance(frame.kernel, np.ndarray):
        # The other taps never bring a sample into the output.
        reaching = range(max(0, origin - samples + 1), min(taps, origin + output))
        frame.kernel = frame.kernel.take(reaching, axis)
        origin, taps = origin - reaching.start, len(reaching)
    return _Axis(origin, output, max(samples, taps, output + origin, samples + taps - 1 - origin))


def _continued(frame: _Frame, axis: int, origin: int, boundary: str) -> _Axis:
    """Lay out an axis whose signal is extended past both ends, as far as the kernel reaches."""
    if not isinstance(frame.signal, np.ndarray):
        raise InputError(
            f"{boundary} copies samples past the signal's ends, which cannot be done to a state. "
            "Give the signal as numbers, or use boundary: circular",
            "boundary",
        )
    samples, taps = frame.lengths(axis)
    start = taps - 1 - origin
    indices = np.pad(np.arange(samples), (start, origin), PADDINGS.get(boundary, boundary))
    frame.signal = frame.signal.take(indices, axis)
    return _Axis(taps - 1, samples, len(indices), start)


def _periodic(frame: _Frame, axis: int, origin: int, period: int, size: int | None) -> _Axis:
    """Lay out an axis with a period. Unless the register has that size, one input is repeated."""
    samples, taps = frame.lengths(axis)
    if isinstance(frame.signal, Quantum) and samples > period:
        raise InputError(
            f"the signal is a state of {samples} amplitudes, which cannot be cut to a period of "
            f"{period}. Give it as numbers, or as a circuit of at most that many amplitudes",
            "period",
        )
    if samples > period:
        raise InputError(
            f"is {period}, and the signal has {samples} values. Raise it, or shorten the signal",
            "period",
        )
    if isinstance(frame.kernel, np.ndarray) and taps > period:
        turns = -(-taps // period)
        folds = np.split(_extended(frame.kernel, axis, turns * period), turns, axis)
        frame.kernel, taps, origin = np.sum(folds, axis=0), period, origin % period
    if period == (size or 2 ** qubits_for((period,))[0]) and taps <= period:
        return _Axis(origin, period, period)
    if isinstance(frame.signal, np.ndarray):
        frame.signal = _extended(frame.signal, axis, period)
        return _continued(frame, axis, origin, "wrap")
    if isinstance(frame.kernel, np.ndarray):
        entries = np.arange(1 - samples, period) + origin
        frame.kernel = _extended(frame.kernel, axis, period).take(entries, axis, mode="wrap")
        return _Axis(samples - 1, period, len(entries))
    raise InputError(
        "a period other than the register's size is made by repeating one input, so the signal "
        "or the kernel must be numbers. Give one as numbers, or remove period",
        "period",
    )


def _extended(values: Vector, axis: int, length: int) -> Vector:
    widths = [(0, length - own if i == axis else 0) for i, own in enumerate(values.shape)]
    return np.pad(values, widths)


def _reversed(signal: Input, convention: Convention) -> Vector:
    """Reverse the signal for `operator: hermitian`, over the period or else its own length."""
    if not isinstance(signal, np.ndarray):
        raise InputError(
            "hermitian can reverse a state only over the whole register, and this boundary or "
            "period uses a part of it. Give the signal as numbers, or use operator: convolution",
            "operator",
        )
    for axis, period in enumerate(convention.periods or ()):
        signal = _extended(signal, axis, period)
    return np.flip(signal)


def _register(
    frame: _Frame, needed: Shape, convention: Convention, fixed: Shape | None
) -> Register:
    """Return the register that holds the `needed` lengths. Raises InputError if `n` does not."""
    least = qubits_for(needed)
    register = Register(fixed or least)
    if any(isinstance(given, np.ndarray) for given in (frame.signal, frame.kernel)):
        shape = register.shape if convention.n is None else None
        check_vector_qubits(register.n, convention.tiled, shape)
    elif register.n > MAX_N:
        raise InputError(
            f"would be {register.n}, and the limit is {MAX_N}. Use narrower circuits", "n"
        )
    if np.less(register.bits, least).any():
        raise _too_small(frame, needed, register, convention)
    if convention.n not in (None, register.n):
        raise InputError(
            f"is {convention.n}, and these inputs take {described(register.shape)} entries, which "
            f"is n = {register.n}. Remove n. `period` makes an axis longer",
            "n",
        )
    return register


def check_vector_qubits(n: int, tiled: bool, shape: Shape | None = None) -> None:
    """Refuse a register too large for inputs that are numbers. `shape` is one that qconv chose."""
    most = MAX_TILED_N if tiled else MAX_VECTOR_N
    if n <= most:
        return
    tiles = "" if tiled else ". Or set `tiles: auto`"
    if shape:
        raise InputError(
            f"the job needs {described(shape)} entries, which is n = {n}, past the limit of "
            f"{most} for vectors given as numbers. Shorten the inputs, or use boundary: "
            f"valid, or circular without a period, which need no room for a tail{tiles}",
            "n",
        )
    raise InputError(
        f"{n} is past the limit of {most} for vectors given as numbers. Lower it, or "
        f"give both vectors as circuits or `supplied`{tiles}",
        "n",
    )


def _too_small(
    frame: _Frame, needed: Shape, register: Register, convention: Convention
) -> InputError:
    """Return the error for a register that is too small, naming the key that is at fault."""
    holds = f"n = {register.n} holds {described(register.shape)}"
    what = "period" if convention.periods else "boundary"
    for key, given in (("signal", frame.signal), ("kernel", frame.kernel)):
        fills = isinstance(given, Quantum) and (given.supplied or convention.dimensions > 1)
        if fills and (convention.periods or convention.boundary not in ("circular", "linear")):
            return InputError(
                f"the {key} is a state that fills the register, and this {what} needs "
                f"{described(needed)} entries where {holds}. Give it as numbers, or use "
                "boundary: valid, or circular without a period",
                what,
            )
    cure = f"Set n: {sum(qubits_for(needed))}, or remove n"
    for key, given in (("signal", frame.signal), ("kernel", frame.kernel)):
        if not convention.periods and np.greater(_shape(given), register.shape).any():
            return InputError(
                f"is too long: {described(_shape(given))} values, and {holds}. {cure}", key
            )
    name = "periodic" if convention.periods else convention.boundary
    return InputError(
        f"the {name} convolution takes {described(needed)} values, and {holds}. {cure}", "n"
    )
