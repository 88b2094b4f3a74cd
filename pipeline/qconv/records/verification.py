"""How a compiled circuit was checked, as a value and in words."""

from collections.abc import Iterable
from typing import Literal

from qconv.records.base import Record

Method = Literal["state vector", "random inputs", "whole operator", "basis states", "every input"]

_WORDS: dict[Method, str] = {
    "state vector": "as a state vector",
    "random inputs": "on random complex inputs",
    "whole operator": "as a whole operator",
    "basis states": "on {} pairs of basis states",
    "every input": "on every input",
}


class Verification(Record):
    """How a circuit was simulated and how closely it matched, or why it was not simulated."""

    methods: list[Method] = []
    """The simulations that it passed. Empty if it was too large for all of them."""
    samples: int = 0
    """The inputs that `basis states` tried."""
    tolerance: float | None = None
    """A bound on the error that was found, as a share of the right output. None in old jobs."""
    skipped: str | None = None
    """Why it was not simulated. None if it was."""
    backend: str | None = None
    """The caller's backend, if that compiled the circuit again."""
    backend_tolerance: float | None = None
    """The same bound, on the magnitudes of the backend's circuit against those of qconv's."""

    @property
    def how(self) -> str:
        """The methods in words, such as `as a state vector`."""
        return ", and ".join(_WORDS[method].format(self.samples) for method in self.methods)

    @property
    def text(self) -> str:
        """The whole outcome in words, as `circuit.verified` holds it."""
        if self.skipped:
            return f"not simulated: {self.skipped}"
        text = f"simulated {self.how}"
        if self.tolerance:
            text += f": amplitudes and phases match to {self.tolerance:g}"
        if self.methods == ["basis states"]:
            text = f"too wide to simulate whole, so {text}"
        if self.backend:
            text += f"; as compiled for {self.backend}, the magnitudes match those to "
            text += f"{self.backend_tolerance:g}"
        return text

    @classmethod
    def of_old_folder(cls, text: str) -> "Verification":
        """From the sentence that is all an older job holds. Its tolerance was not relative."""
        methods = [method for method, words in _WORDS.items() if words.format(8) in text]
        if text.startswith("not simulated"):
            return cls(skipped=text.partition(": ")[2] or text)
        return cls(methods=methods, samples=8 * ("basis states" in methods))


def weakest(outcomes: Iterable[Verification]) -> Verification:
    """The outcome that stands for several circuits: a skipped one, or else the least precise."""
    return max(outcomes, key=lambda outcome: (bool(outcome.skipped), outcome.tolerance or 0.0))
