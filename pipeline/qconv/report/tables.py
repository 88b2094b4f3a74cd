"""What the compiler did and weighed, as tables of text."""

from qconv.records.compiled import Candidate
from qconv.records.job import ResultData
from qconv.report.text import number
from qconv.report.wording import TextTable


def stage_table(result: ResultData) -> TextTable:
    """The circuit's size after each compiler stage or pass."""
    rows = [
        [s.name, *(f"{size:,}" for size in (s.qubits, s.gates, s.two_qubit_gates, s.depth))]
        for s in result.compilation.stages
    ]
    return ["After", "Qubits", "Gates", "2q gates", "Depth"], rows


def candidate_key(result: ResultData, candidates: list[Candidate]) -> str:
    """What the columns of `candidate_table` mean."""
    text = f"Cost is in {result.cost.unit} for each shot that is accepted and has no error. "
    text += "Fidelity is the expected state fidelity"
    if (control := result.fidelity.control) is not None:
        text += f", against a control of {control:.3f}"
    rough = " * From a cautious formula, which can be far too low."
    return f"{text}." + rough * any(candidate.rough for candidate in candidates)


def candidate_table(candidates: list[Candidate]) -> TextTable:
    """What `auto` weighed. The loss has a column only if some candidate has one."""
    lossy = any(candidate.loss for candidate in candidates)
    rows = [
        [
            candidate.encoding,
            candidate.adder or "-",
            str(candidate.amplify),
            number(candidate.two_qubit_gates, 9),
            *[number(None if candidate.two_qubit_gates is None else candidate.loss, 2)] * lossy,
            number(candidate.success_probability),
            number(candidate.cost),
            number(candidate.fidelity) + "*" * candidate.rough,
            candidate.outcome,
        ]
        for candidate in candidates
    ]
    header = ["Encoding", "Adder", "Amplify", "2q gates", *["Loss"] * lossy, "Success", "Cost"]
    return [*header, "Fidelity", ""], rows
