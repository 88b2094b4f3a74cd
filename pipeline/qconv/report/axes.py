"""What each axis of a job's output means, and the time of each of its samples."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Reals
from qconv.records.machine import Source

FAR_FROM_ZERO = 1000
"""Times that start this many of their spans from 0 are plotted from their start. Set by eye."""


def signal_axes(config: Mapping[str, Any]) -> list[str]:
    """The names of the signal's axes: `index`, or `row` and `column`, and any `channel`."""
    names = ["row", "column"] if config.get("dimensions") == 2 else ["index"]
    if (axis := config.get("channel_axis")) is not None:
        names.insert(axis % (len(names) + 1), "channel")
    return names


def output_axes(config: Mapping[str, Any]) -> list[str]:
    """The names of the output's axes: `kernel` for a bank, and then the signal's."""
    return ["kernel"] * bool(config.get("kernels")) + signal_axes(config)


def channel_count(config: Mapping[str, Any]) -> int:
    """The signal's channels, from a config that has its vectors written out."""
    names, nested = signal_axes(config), config["signal"]
    if "channel" not in names:
        return 1
    for _ in range(names.index("channel")):
        nested = nested[0]
    return len(nested)


def output_rate(config: Mapping[str, Any], source: Source) -> float | None:
    """The output's samples a second, which are the signal's over the stride."""
    return source.rate and source.rate / _stride(config)


def _stride(config: Mapping[str, Any]) -> int:
    return int(np.ravel(config.get("stride") or 1)[0])


def _has_rising_times(source: Source) -> bool:
    steps = np.diff(source.times or [])
    return len(steps) > 0 and bool((steps > 0).all())


class SampleAxis(NamedTuple):
    """The x axis of a plot of samples."""

    positions: Reals
    label: str

    @classmethod
    def of_rate(cls, rate: float | None, length: int) -> "SampleAxis":
        """Seconds from the first sample, or the index if the rate is not known."""
        return cls(np.arange(length) / (rate or 1), "time (s)" if rate else "index")

    @classmethod
    def of_source(cls, source: Source, rate: float | None, length: int) -> "SampleAxis":
        """The input's own times if there is a rising one for each sample, or else as `of_rate`."""
        times = np.array(source.times or [])
        if len(times) != length or not _has_rising_times(source):
            return cls.of_rate(rate, length)
        if source.time_stamps:
            return cls(times - times[0], f"seconds from {source.time_stamps[0]}")
        name = source.time_name or "time"
        if abs(times[0]) > FAR_FROM_ZERO * np.ptp(times):
            return cls(times - times[0], f"{name}, from {times[0]:.15g}")
        return cls(times, name)

    @classmethod
    def of_signal(cls, config: Mapping[str, Any], source: Source, length: int) -> "SampleAxis":
        """The signal's samples on the output's axis, whose times are the only ones stored."""
        count, stride = len(source.times or []), _stride(config)
        if not _has_rising_times(source):
            return cls.of_rate(source.rate, length)
        times, label = cls.of_source(source, None, count)
        kept, wanted = stride * np.arange(count), np.arange(length)
        if config.get("boundary") == "valid":
            kept += max(0, length - 1 - kept[-1]) // 2
        # Samples outside the outputs' span continue at the mean step.
        inside, step = wanted.clip(kept[0], kept[-1]), np.ptp(times) / np.ptp(kept)
        return cls(np.interp(inside, kept, times) + step * (wanted - inside), label)
