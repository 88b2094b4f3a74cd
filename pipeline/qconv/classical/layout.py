"""Any boundary, origin, period and operator as one circular convolution on a register.

Throughout, output i is the sum over j of kernel[j] * signal[i - j + origin].
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.classical.convention import Convention, Input, Quantum, Shape, described, qubits_for
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError
from qconv.limits import MAX_N, MAX_TILED_N, MAX_VECTOR_N

_PADDINGS: dict[str, Any] = {"reflect": "symmetric", "nearest": "edge", "mirror": "reflect"}
"""The boundaries of scipy.ndimage that continue the signal, and numpy.pad's names for them."""


@dataclass(frozen=True)
class Layout:
    """Where the inputs and the output lie on the register. All start at index 0 of each axis."""

    register: Register
    signal: Input
    kernel: Input
    operator: Operator
    shift: Shape
    """Added to the shift that each kernel entry weighs."""
    crop: Shape | None
    """The output's shape, where it is not the whole register."""
    signal_start: Shape
    """Where the signal as given begins, after any extension in front of it."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Frame:
    """A layout while its axes are worked out one by one."""

    signal: Input
    kernel: Input
    origins: Shape = ()
    outputs: Shape = ()
    needed: Shape = ()
    """The least size of the register at which nothing wraps into the output."""
    starts: Shape = ()

    def with_axis(self, origin: int, output: int, needed: int, start: int = 0) -> "_Frame":
        return replace(
            self,
            origins=(*self.origins, origin),
            outputs=(*self.outputs, output),
            needed=(*self.needed, needed),
            starts=(*self.starts, start),
        )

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
    origins = _origins(_shape(signal), _shape(kernel), convention, notes)
    if convention.operator == "correlation" and isinstance(kernel, np.ndarray):
        kernel = np.flip(kernel).conj()
    frame = _framed(signal, kernel, origins, convention, fixed)
    register = _register(frame, convention, fixed)
    whole = convention.boundary in ("circular", "linear") and not convention.periods
    natural = whole or (convention.periods == register.shape)
    operator: Operator = "hermitian" if convention.operator == "hermitian" else "convolution"
    if operator == "hermitian" and not natural:
        frame = _framed(_reversed(signal, convention), kernel, origins, convention, fixed)
        operator = "convolution"
    period = convention.periods or register.shape
    if convention.boundary == "circular" and _shape(signal) != period:
        notes.append(
            f"The signal has {described(_shape(signal))} values and is zero-padded, so the period "
            f"is {described(period)}, not {described(_shape(signal))}."
            + ("" if convention.periods else " `period` sets another.")
        )
    shift = tuple(-origin for origin in frame.origins)
    crop = None if natural else frame.outputs
    return Layout(register, frame.signal, frame.kernel, operator, shift, crop, frame.starts, notes)


def _shape(given: Input) -> Shape:
    assert given.shape is not None
    return given.shape


def _with_shapes(
    signal: Input, kernel: Input, convention: Convention
) -> tuple[Input, Input, Shape | None]:
    """Both inputs with a shape, and the qubits of each axis if the config settles them."""
    flat = convention.dimensions == 1
    fixed = convention.even_bits() if flat else None
    if signal.shape is not None and kernel.shape is not None:
        return signal, kernel, fixed
    if not flat and convention.boundary == "linear":
        raise InputError(
            "in 2-D a circuit or a supplied state fills the register, which leaves no room for "
            "the tail. Use circular, or give both inputs as numbers",
            "boundary",
        )
    known = convention.periods or signal.shape
    fixed = fixed or (qubits_for(known) if known else convention.even_bits())
    if fixed is None and kernel.shape is None:
        raise InputError("is needed when neither vector has a length. Add it, such as `n: 3`", "n")
    fixed = fixed or qubits_for(_shape(kernel))
    # Under `linear` the user vouches for the room, so a supplied state counts as one entry.
    shape = (1,) if convention.boundary == "linear" else Register(fixed).shape

    def shaped(given: Input) -> Input:
        return replace(given, shape=given.shape or shape) if isinstance(given, Quantum) else given

    return shaped(signal), shaped(kernel), fixed


def _origins(signal: Shape, kernel: Shape, convention: Convention, notes: list[str]) -> Shape:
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


def _framed(
    signal: Input, kernel: Input, origins: Shape, convention: Convention, fixed: Shape | None
) -> _Frame:
    frame = _Frame(signal, kernel)
    for axis, origin in enumerate(origins):
        samples, taps = frame.lengths(axis)
        if convention.periods:
            size = 2 ** fixed[axis] if fixed else None
            frame = _periodic(frame, axis, origin, convention.periods[axis], size)
        elif convention.boundary == "circular":
            frame = frame.with_axis(origin, 0, max(samples, taps))
        elif convention.boundary == "linear":
            # Trailing zeros add nothing that could wrap around.
            used = [
                _used(given, axis) if fixed else _shape(given)[axis] for given in (signal, kernel)
            ]
            frame = frame.with_axis(origin, 0, max(sum(used) - 1, samples, taps))
        elif convention.boundary in _PADDINGS:
            frame = _continued(frame, axis, origin, convention.boundary)
        else:
            output = abs(samples - taps) + 1 if convention.boundary == "valid" else samples
            frame = _windowed(frame, axis, origin, output)
    return frame


def _used(given: Input, axis: int) -> int:
    return (
        int(given.nonzero()[axis].max()) + 1
        if isinstance(given, np.ndarray)
        else _shape(given)[axis]
    )


def _windowed(frame: _Frame, axis: int, origin: int, output: int) -> _Frame:
    """An axis with zeros beyond its ends. The tails may wrap, as long as they miss the output."""
    samples, taps = frame.lengths(axis)
    if isinstance(frame.kernel, np.ndarray):
        # The other taps never bring a sample into the output.
        reaching = range(max(0, origin - samples + 1), min(taps, origin + output))
        frame = replace(frame, kernel=frame.kernel.take(reaching, axis))
        origin, taps = origin - reaching.start, len(reaching)
    needed = max(samples, taps, output + origin, samples + taps - 1 - origin)
    return frame.with_axis(origin, output, needed)


def _continued(frame: _Frame, axis: int, origin: int, boundary: str) -> _Frame:
    """An axis whose signal goes on past both ends, as far as the kernel reaches."""
    if not isinstance(frame.signal, np.ndarray):
        raise InputError(
            f"{boundary} copies samples past the signal's ends, which cannot be done to a state. "
            "Give the signal as numbers, or use boundary: circular",
            "boundary",
        )
    samples, taps = frame.lengths(axis)
    start = taps - 1 - origin
    indices = np.pad(np.arange(samples), (start, origin), _PADDINGS[boundary])
    frame = replace(frame, signal=frame.signal.take(indices, axis))
    return frame.with_axis(taps - 1, samples, len(indices), start)


def _periodic(frame: _Frame, axis: int, origin: int, period: int, size: int | None) -> _Frame:
    """An axis with its own period. Unless the register has that size, one input is repeated."""
    signal, kernel = frame.signal, frame.kernel
    samples, taps = frame.lengths(axis)
    if isinstance(signal, Quantum) and samples > period:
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
    if isinstance(kernel, np.ndarray) and taps > period:
        folds = np.split(
            _extended(kernel, axis, -(-taps // period) * period), -(-taps // period), axis
        )
        kernel, taps, origin = np.sum(folds, axis=0), period, origin % period
        frame = replace(frame, kernel=kernel)
    if period == (size or 2 ** qubits_for((period,))[0]) and taps <= period:
        return frame.with_axis(origin, period, period)
    if isinstance(signal, np.ndarray):
        start, length = taps - 1 - origin, period + taps - 1
        repeated = _extended(signal, axis, period).take(
            np.arange(length) - start, axis, mode="wrap"
        )
        return replace(frame, signal=repeated).with_axis(taps - 1, period, length, start)
    if isinstance(kernel, np.ndarray):
        shifts = np.arange(1 - samples, period)
        repeated = _extended(kernel, axis, period).take(shifts + origin, axis, mode="wrap")
        return replace(frame, kernel=repeated).with_axis(samples - 1, period, len(shifts))
    raise InputError(
        "a period other than the register's size is made by repeating one input, so the signal "
        "or the kernel must be numbers. Give one as numbers, or remove period",
        "period",
    )


def _extended(values: Vector, axis: int, length: int) -> Vector:
    widths = [(0, length - own if i == axis else 0) for i, own in enumerate(values.shape)]
    return np.pad(values, widths)


def _reversed(signal: Input, convention: Convention) -> Vector:
    """The J of `hermitian`, over the period or else the signal's own length."""
    if not isinstance(signal, np.ndarray):
        raise InputError(
            "hermitian can reverse a state only over the whole register, and this boundary or "
            "period uses a part of it. Give the signal as numbers, or use operator: convolution",
            "operator",
        )
    for axis, period in enumerate(convention.periods or ()):
        signal = _extended(signal, axis, period)
    return np.flip(signal)


def _register(frame: _Frame, convention: Convention, fixed: Shape | None) -> Register:
    least = qubits_for(frame.needed)
    register = Register(fixed or least)
    if any(isinstance(given, np.ndarray) for given in (frame.signal, frame.kernel)):
        shape = register.shape if convention.n is None else None
        check_vector_qubits(register.n, convention.tiled, shape)
    elif register.n > MAX_N:
        raise InputError(
            f"would be {register.n}, and the limit is {MAX_N}. Use narrower circuits", "n"
        )
    if any(own < needed for own, needed in zip(register.bits, least, strict=True)):
        raise _too_small(frame, register, convention)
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


def _too_small(frame: _Frame, register: Register, convention: Convention) -> InputError:
    holds = f"n = {register.n} holds {described(register.shape)}"
    what = "period" if convention.periods else "boundary"
    for key, given in (("signal", frame.signal), ("kernel", frame.kernel)):
        fills = isinstance(given, Quantum) and (given.supplied or convention.dimensions > 1)
        if fills and frame.outputs[0]:
            return InputError(
                f"the {key} is a state that fills the register, and this {what} needs "
                f"{described(frame.needed)} entries where {holds}. Give it as numbers, or use "
                "boundary: valid, or circular without a period",
                what,
            )
    cure = f"Set n: {sum(qubits_for(frame.needed))}, or remove n"
    for key, given in (("signal", frame.signal), ("kernel", frame.kernel)):
        if not convention.periods and np.greater(_shape(given), register.shape).any():
            return InputError(
                f"is too long: {described(_shape(given))} values, and {holds}. {cure}", key
            )
    name = "periodic" if convention.periods else convention.boundary
    return InputError(
        f"the {name} convolution takes {described(frame.needed)} values, and {holds}. {cure}", "n"
    )
