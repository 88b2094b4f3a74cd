"""The tag that says what each of a job's circuits is for."""

from dataclasses import dataclass
from typing import Literal

Role = Literal["data", "check", "length"]
FOLDS = 3
"""A folded circuit runs its gates forwards, backwards and forwards again."""


@dataclass(frozen=True, slots=True)
class Tag:
    """Which of a job's circuits this is. Its name is derived from it, and is never parsed."""

    setting: str = "main"
    """The experiment's own label, such as the carrier's sign or the measurement basis."""
    role: Role = "data"
    """`data` measures the output. `check` puts a known input through the same block. `length`
    runs an amplified job without its amplification, to measure the output's length."""
    kernel: int | None = None
    """The kernel's index in a bank. None in a job of one kernel."""
    tile: int | None = None
    """The index of the tile, or of the check input. None in a job of one tile."""
    fold: int = 1
    """How many times the gates run: `FOLDS` in the circuits that `mitigation: zne` adds."""
    is_conjugate: bool = False
    """Whether every angle is negated, which gives the same probabilities without noise."""

    @property
    def name(self) -> str:
        """The name in files and results, such as `t3-plus-folded`."""
        words = [] if self.kernel is None else [f"k{self.kernel}"]
        index = "" if self.tile is None else self.tile
        if self.role == "check":
            words.append(f"check{index}")
        elif self.tile is not None:
            words.append(f"t{index}")
        words.append("length" if self.role == "length" else self.setting)
        return "-".join(words + ["folded"] * (self.fold > 1) + ["conjugate"] * self.is_conjugate)


MAIN_TAG = Tag()
"""The circuit that measures a job's whole output as it is."""
