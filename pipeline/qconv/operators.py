"""The paper's operators as pytket circuits. `qconv.matrices` has each as a matrix."""

from qconv.circuits.operators import (
    reflected_generator,
    reflected_select,
    reflected_shift,
    reversal,
    select,
    shift,
)

__all__ = [
    "reflected_generator",
    "reflected_select",
    "reflected_shift",
    "reversal",
    "select",
    "shift",
]
