"""A job's report files. The HTML page holds all its pictures, so it opens offline."""

from qconv.devices.native import NativeCircuit
from qconv.records.job import ResultData
from qconv.report import diagrams, exports, listing, text, wording
from qconv.report.plots import canvas, images, scores, svg, vectors
from qconv.report.rendering import render
from qconv.report.saving import png
from qconv.report.views import Views


def job_pages(result: ResultData, main: NativeCircuit | None) -> dict[str, str | bytes]:
    """The report, its pictures and its tables, by file name. `main` is only for the drawings."""
    views = Views(result)
    drawing = diagrams.circuit_drawing(main.circuit) if main else None
    figures = {"fidelity": scores.fidelity(result), "tradeoff": scores.tradeoff(result)}
    figures |= {"tiles": scores.tile_errors(result, views), "snr": scores.snr_against_price(result)}
    if views.is_image:
        figures["images"] = images.gallery(views)
    else:
        figures |= {"inputs": vectors.inputs(views), "output": vectors.output(views)}
        figures["response"] = vectors.frequency_response(views)
    pictures = {name: svg(figure, name) for name, figure in figures.items() if figure}
    if drawing:
        pictures["circuit"] = render("circuit.svg", drawing=drawing)
    if coupling := result.device.coupling:
        pictures["chip"] = render(
            "chip.svg",
            places=diagrams.chip_layout(coupling),
            coupling=coupling,
            qubits=result.circuit.physical_qubits,
            couplers={tuple(sorted(step.qubits)) for step in (main.instructions if main else [])},
        )
    headline, planes = exports.figures(result, views), views.planes()
    sizes = views.magnitudes if views.is_image and len(views.shape) == 2 else None
    pages = {
        "report.html": render(
            "job.html",
            result=result,
            views=views,
            pictures=pictures,
            drawing=drawing,
            pooled=not views.is_signed and planes[0].shape[0] > vectors.CLOSE_UP,
            hidden_planes=len(views.planes(images.is_colour(views))[canvas.MAX_PLANES :]),
            listing=listing,
            exports=exports,
            wording=wording,
            number=text.number,
            label_of=text.label_of,
        ),
        "summary.md": render("summary.md", **wording.summary(result, views)),
        "summary.csv": exports.csv_text(list(headline), [list(headline.values())]),
        "values.csv": exports.values_csv(result, views),
        listing.MEASURED_IMAGE: None if sizes is None else png(sizes, []),
        **{f"{name}.svg": picture for name, picture in pictures.items()},
    }
    return {name: content for name, content in pages.items() if content}
