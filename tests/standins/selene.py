"""Quantinuum's own tools on a QIR program: qir-qis to validate it, and Selene to run it."""

import tempfile
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

INSTALLED = all(map(find_spec, ("qir_qis", "selene_sim")))


def two_qubit_gates(bitcode):
    """Those that are left after the compiler's strongest optimisation."""
    import pyqir
    import qir_qis

    compiled = qir_qis.qir_to_qis(bitcode, opt_level=3, target="native")
    return str(pyqir.Module.from_bitcode(pyqir.Context(), compiled)).count("call void @___rzz(")


@lru_cache(maxsize=64)
def run_qir(bitcode, shots):
    """Each shot as a list of (tag, value). A computer's first build compiles a C library too."""
    import qir_qis
    import selene_sim

    qir_qis.validate_qir(bitcode)
    qubits = int(qir_qis.get_entry_attributes(bitcode)["required_num_qubits"])
    with tempfile.TemporaryDirectory() as folder:
        program = selene_sim.build(
            qir_qis.qir_to_qis(bitcode, target="native"), build_dir=Path(folder)
        )
        simulator = selene_sim.Quest(random_seed=shots)
        found = program.run_shots(simulator, n_qubits=qubits, n_shots=shots, parse_results=False)
        return [list(shot) for shot in found]
