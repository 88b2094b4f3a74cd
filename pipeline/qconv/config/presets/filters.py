"""The presets that design an FIR filter from its frequencies."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from qconv.classical.arrays import Reals, Vector
from qconv.config.fields import BadKey, Rate, hertz, plain
from qconv.config.presets.formulas import Preset, Size, along, outer
from qconv.readers.numbers import to_real
from qconv.readers.sampling import SampleRate
from qconv.spelling import quoted, squashed

FirName = Literal["lowpass", "highpass", "bandpass", "bandstop", "notch"]
_BANDS = ("bandpass", "bandstop")
_MOST_NOTCHES = 32


def _frequencies(value: object) -> object:
    """Validate one frequency or a list. `50 Hz` stays text, to tell it from a bare number."""
    entries = listed if isinstance(listed := plain(value), list) else [value]
    if not 1 <= len(entries) <= _MOST_NOTCHES:
        raise ValueError(f"must be 1 to {_MOST_NOTCHES} frequencies. Change {quoted(value)}")
    numbers = tuple(entry if hertz(entry) else to_real(entry) for entry in entries)
    if not all((hertz(number) or to_real(number)) > 0 for number in numbers):
        raise ValueError(f"must be above 0. Change {quoted(value)}")
    return numbers if len(numbers) > 1 else numbers[0]


class Cutoff(NamedTuple):
    """One frequency of a filter, with the unit in which the config's number was read."""

    fraction: float
    """The frequency as a fraction of the Nyquist frequency."""
    was_in_hertz: bool


class FirDesign(Preset):
    """An FIR filter by its frequencies: scipy.signal.firwin's sinc in a Hamming window."""

    preset: FirName
    """A `notch` removes single frequencies, such as mains hum, and keeps the signal's level."""
    taps: Size | None = None
    """The number of taps, which `length` also sets. Default: 9, and the fewest for a notch."""
    cutoff: Annotated[float | str | tuple[float | str, ...], BeforeValidator(_frequencies)] = 0.25
    """In Hz when the sample rate is known, and otherwise as a fraction of the Nyquist frequency.

    A band takes [low, high], and a notch any list. The key may also be called `frequency`."""
    rate: Rate | None = None
    """The sample rate in Hz. Default: the signal's, where that is known."""

    @model_validator(mode="before")
    @classmethod
    def _rename_frequency(cls, given: Any) -> Any:
        if isinstance(given, dict) and "cutoff" not in given:
            is_alias = {key: squashed(str(key)) in ("frequency", "frequencies") for key in given}
            return {"cutoff" if is_alias[key] else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.taps and self.length and self.taps != self.length:
            raise BadKey("length", "differs from `taps`, and means the same. Keep one")
        is_odd = all(taps % 2 and taps >= 3 for taps in self.own_shape(2))
        if self.preset in ("highpass", "bandstop", "notch") and not is_odd:
            raise BadKey("taps", "must be odd and 3 or more, to pass high frequencies. Add some")
        if self.preset != "lowpass" and "cutoff" not in self.model_fields_set:
            raise BadKey("cutoff", "is missing. Add it, such as `cutoff: 50 Hz`")
        if self.preset != "notch" and len(self._given()) > 2:
            raise BadKey("cutoff", "has more than two frequencies, as only a notch may. List fewer")
        return self

    def _given(self) -> tuple[float | str, ...]:
        return self.cutoff if isinstance(self.cutoff, tuple) else (self.cutoff,)

    def two_dimensional_key(self) -> str | None:
        has_list = self.preset in (*_BANDS, "notch")
        return Preset.two_dimensional_key(self._replace(cutoff=0.0) if has_list else self)

    def own_shape(self, dimensions: int) -> tuple[int, ...]:
        notches = len(set(self._given())) if dimensions == 1 else 1
        taps = self.taps or self.length or (2 * notches + 1 if self.preset == "notch" else 9)
        return tuple(along(axis, taps) for axis in range(dimensions))

    def sample_rate(self) -> SampleRate | None:
        """The rate that the design itself names."""
        return SampleRate(self.rate, "the kernel's `rate`") if self.rate else None

    def cutoffs(self, signal_rate: float | None) -> list[Cutoff]:
        """Return each entry of `cutoff` as a fraction of the Nyquist frequency."""
        cutoffs, rate = [], self.rate or signal_rate
        for given in self._given():
            number = hertz(given) or float(given)
            # Below 1, a bare number is a fraction for a lowpass, and where it is too high for Hz.
            fits_hertz = rate and self.preset != "lowpass" and number < rate / 2
            in_hertz = hertz(given) or self.rate or number >= 1 or fits_hertz
            if not in_hertz or "cutoff" not in self.model_fields_set:
                cutoffs.append(Cutoff(number, was_in_hertz=False))
            elif not rate:
                raise ValueError(
                    f"{number:g} Hz needs the sample rate, and none was found. Add it as `rate`"
                )
            elif number >= rate / 2:
                raise ValueError(f"{number:g} Hz is half the rate, {rate:g}, or more. Lower it")
            else:
                cutoffs.append(Cutoff(number / (rate / 2), was_in_hertz=True))
        if self.preset in _BANDS and cutoffs[0].fraction >= cutoffs[-1].fraction:
            raise ValueError("a band needs two rising frequencies. Write cutoff: [low, high]")
        return cutoffs

    def values(self, shape: tuple[int, ...], rate: float | None = None) -> Vector:
        fractions = [cutoff.fraction for cutoff in self.cutoffs(rate)]
        taps = self._taps(shape[0], fractions) if len(shape) == 1 else self._mask(shape, fractions)
        return np.asarray(self.scale * taps, dtype=np.complex128)

    def _taps(self, length: int, fractions: list[float]) -> Reals:
        """Design the filter in one dimension."""
        from scipy.signal import firwin

        if self.preset == "notch":
            return _notch(length, sorted(set(fractions)))
        return np.asarray(firwin(length, fractions, pass_zero=self.preset))

    def _mask(self, shape: tuple[int, ...], fractions: list[float]) -> Reals:
        """Design the filter in two dimensions. Unless it has a band, `fractions` go by axis."""
        from scipy.signal import firwin

        if len(fractions) > 2:
            raise ValueError("in 2-D a notch has one frequency for each axis. List two at most")
        ends, identity = (fractions[0], fractions[-1]), outer(map(_unit_impulse, shape))
        if self.preset == "notch":
            return outer(_notch(length, [end]) for length, end in zip(shape, ends, strict=True))
        if self.preset in _BANDS:
            low, high = (outer(firwin(length, end) for length in shape) for end in ends)
            return high - low if self.preset == "bandpass" else identity - (high - low)
        # A product of two highpasses would stop every stripe too, so a lowpass is subtracted.
        lowpass = outer(map(firwin, shape, ends))
        return lowpass if self.preset == "lowpass" else identity - lowpass


def _unit_impulse(length: int) -> Reals:
    """A 1 in the middle of `length` zeros."""
    return np.eye(1, length, length // 2).ravel()


def _notch(length: int, fractions: list[float]) -> Reals:
    """Design a filter with a gain of exactly 0 at each of these frequencies, and of 1 at DC."""
    from scipy.signal import firwin

    if length <= 2 * len(fractions):
        least = 2 * len(fractions) + 1
        raise ValueError(f"{len(fractions)} notches need {least} taps or more. Raise `taps`")
    # firwin passes the middle of a band whole, so subtracting a thin band leaves a true zero.
    edges = [own + np.array([-0.01, 0.01]) * min(own, 1 - own) for own in fractions]
    bands = np.array([firwin(length, band, pass_zero=False) for band in edges])
    if len(bands) > 1:
        # Each band leaks into the others' frequencies, so their weights are solved for together.
        waves = np.cos(np.pi * np.outer(fractions, np.arange(length) - length // 2))
        bands *= np.linalg.lstsq(waves @ bands.T, np.ones(len(bands)))[0][:, None]
    taps = _unit_impulse(length) - bands.sum(axis=0)
    return np.asarray(taps / taps.sum())
