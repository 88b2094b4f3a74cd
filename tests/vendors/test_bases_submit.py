"""A job that reads a circuit's state in several bases, sent to each vendor's stand-in."""

import numpy as np

from standins.user import KERNEL, each_vendor

SIGNAL_QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nry(-0.8) q[0];\ncx q[0],q[1];\n'


@each_vendor
def test_a_state_is_submitted_and_collected_as_values(user):
    (user.home / "signal.qasm").write_text(SIGNAL_QASM)
    user.submit("signal={circuit: signal.qasm}", "readout=values", "shots=1000")
    user.service.set_status(user.service.DONE)
    measured = user.collect().result["measured"]
    exact = np.fft.ifft(np.fft.fft([np.cos(0.4), 0, 0, -np.sin(0.4)]) * np.fft.fft(KERNEL, 4))
    expected = exact * abs(exact[0]) / exact[0]
    np.testing.assert_allclose(np.array(measured["values"]) @ [1, 1j], expected, atol=0.08)
