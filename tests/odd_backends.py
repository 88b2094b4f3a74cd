"""pytket backends that run on Aer, with the demands and the failures of real ones."""

from pytket import passes, predicates
from pytket.architecture import SquareGrid
from pytket.backends import Backend, CircuitStatus, ResultHandle, StatusEnum
from pytket.backends.backendresult import BackendResult
from pytket.circuit import OpType
from pytket.extensions.qiskit import AerBackend
from pytket.utils.outcomearray import OutcomeArray

GATES = {OpType.CX, OpType.Rx, OpType.Rz}
AER = AerBackend()


class Grid(Backend):
    """Nine qubits with three indices each, CX between neighbours, and no feed-forward."""

    _supports_counts = True
    _result_id_type = (int,)
    chip = SquareGrid(3, 3)

    def __init__(self, last_pass=None):
        super().__init__()
        self.last_pass, self.ran, self.seeds = last_pass, [], []

    @property
    def required_predicates(self):
        return [
            predicates.GateSetPredicate(GATES | {OpType.Measure}),
            predicates.ConnectivityPredicate(self.chip),
            predicates.NoClassicalControlPredicate(),
            predicates.MaxNQubitsPredicate(9),
        ]

    def rebase_pass(self):
        return passes.AutoRebase(GATES)

    def default_compilation_pass(self, optimisation_level=2):
        steps = [passes.CliffordSimp(), passes.RoutingPass(self.chip)]
        steps += [self.rebase_pass(), passes.RemoveRedundancies()]
        return passes.SequencePass(steps + [self.last_pass] * bool(self.last_pass), strict=False)

    def process_circuits(self, circuits, n_shots=None, valid_check=True, **kwargs):
        self._check_all_circuits(circuits)
        self.seeds.append(kwargs["seed"])
        handles = []
        for circuit in circuits:
            self.ran.append(circuit.copy())
            passes.FlattenRelabelRegistersPass().apply(flat := circuit.copy())
            handles.append(ResultHandle(len(self.ran)))
            result = AER.run_circuit(flat, n_shots, seed=kwargs["seed"])
            self._cache[handles[-1]] = {"result": result}
        return handles

    def circuit_status(self, handle):
        return CircuitStatus(StatusEnum.COMPLETED)


class Remote(Grid):
    """Keeps its tasks in `service`, and numbers its bits itself, as pytket-braket does."""

    _persistent_handles = True

    def __init__(self, service, status=StatusEnum.COMPLETED, takes=99, lost_bits=0):
        super().__init__()
        self._cache, self.status, self.takes, self.lost_bits = service, status, takes, lost_bits

    def process_circuits(self, circuits, n_shots=None, valid_check=True, **kwargs):
        if len(self.ran) == self.takes:
            raise ConnectionError("over quota")
        return super().process_circuits(circuits, n_shots, **kwargs)

    def circuit_status(self, handle):
        return CircuitStatus(self.status)

    def get_result(self, handle, **kwargs):
        if self.status != StatusEnum.COMPLETED:
            raise RuntimeError(f"the task is {self.status.name}")
        shots = super().get_result(handle).get_shots()[:, self.lost_bits :]
        return BackendResult(shots=OutcomeArray.from_readouts(shots))
