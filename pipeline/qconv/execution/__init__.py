"""Taking a job's shots: on the emulator, at a vendor, or on the caller's pytket backend.

All three are an `Executor`, and each records its work in the job's `Ledger`. None of them knows
what the circuits compute or how their counts are decoded.
"""

from typing import Protocol

from qconv.errors import QconvError
from qconv.execution.ledger import Ledger


class Executor(Protocol):
    """Something that runs a job's programs. Both methods leave the ledger saved."""

    def send(self, ledger: Ledger) -> None:
        """Start shots that the job has ordered. No shot is ever started twice."""

    def fetch(self, ledger: Ledger) -> list[QconvError]:
        """Enter the shots that have finished, at no cost. Returns the failures along the way."""
