"""A job's report files. The HTML page holds all its pictures, so it opens offline."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from qconv.classical.pairs import from_pairs
from qconv.devices.native import NativeCircuit
from qconv.report import diagrams, exports, plots, wording
from qconv.result import Result


@cache
def _templates() -> Environment:
    loader = PackageLoader("qconv.report")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(wording=wording, **values)


def job_pages(result: Result, main: NativeCircuit | None) -> dict[str, str | bytes]:
    given = {key: result.upstream.get(key, result.config[key]) for key in ("signal", "kernel")}
    vectors = {key: from_pairs(pairs) for key, pairs in given.items() if isinstance(pairs, list)}
    coupling = result.device.coupling
    drawing = diagrams.circuit_drawing(main) if main else None
    pictures = {
        "inputs": plots.inputs(vectors) if vectors else None,
        "output": plots.output(result),
        "signed": plots.signed_output(result),
        "fidelity": plots.fidelity(result),
        "circuit": render("circuit.svg", drawing=drawing) if drawing else None,
        "chip": None,
    }
    if coupling:
        steps = main.instructions if main else []
        pictures["chip"] = render(
            "chip.svg",
            places=diagrams.chip_layout(coupling),
            coupling=coupling,
            qubits=result.circuit.physical_qubits,
            couplers={tuple(sorted(step.qubits)) for step in steps},
        )
    headline = exports.figures(result)
    pages = {
        "report.html": render("job.html", result=result, pictures=pictures, drawing=drawing),
        "summary.md": exports.markdown(result),
        "summary.csv": exports.csv_text(list(headline), [list(headline.values())]),
        "values.csv": exports.values_csv(result),
        **{f"{name}.svg": picture for name, picture in pictures.items()},
    }
    return {name: text for name, text in pages.items() if text}
