"""The verifier's one entry: what it lets pass, and what it says of its check."""

import numpy as np
import pytest
from pytket.circuit import Circuit

import qconv
from qconv.compiler.ir.simulator import from_unitary
from qconv.compiler.verify import Output, verify

STATE = np.array([0.6, 0.8j])


def accepted_with(amplitude):
    """A circuit that leaves `amplitude` times STATE on qubit 0 where the flag, qubit 1, is 0."""
    tilts = 2 / np.pi * np.arccos([0.6, amplitude])
    return from_unitary(Circuit(2).Ry(tilts[0], 0).S(0).Ry(tilts[1], 1), 1)._replace(flags=[1])


@pytest.mark.parametrize("amplitude", [1, 1e-2, 1e-4])
def test_the_tolerance_is_a_share_of_the_output(amplitude):
    circuit = accepted_with(amplitude)
    outcome = verify(circuit, amplitude * STATE)
    assert (outcome.methods, outcome.tolerance, outcome.skipped) == (["state vector"], 1e-9, None)
    # At the least amplitude this is an absolute error of 1e-11.
    with pytest.raises(qconv.VerificationError, match="by 1e-07 of its length"):
        verify(circuit, amplitude * STATE * (1 + 1e-7))


def test_an_output_near_rounding_states_the_looser_bound_that_it_met():
    assert verify(accepted_with(1e-6), 1e-6 * STATE + [5e-14, 0]).tolerance == 1e-7


def test_which_phases_count():
    circuit = accepted_with(1)
    assert not verify(circuit, 1j * STATE).skipped
    assert not verify(circuit, Output(abs(STATE), phases="ignored")).skipped
    for wrong in (Output(1j * STATE, phases="exact"), STATE.conj(), STATE * np.nan):
        with pytest.raises(qconv.VerificationError):
            verify(circuit, wrong)
