"""Upgrades of the JSON documents that earlier releases wrote, applied as they are read.

Each document states its own `format`. No file is rewritten for the upgrade's sake, so one folder
may hold documents of several formats. All other code sees only the current one.

To change the format, raise `records.base.FORMAT`, add the steps from the previous format to
`_STEPS`, and keep a folder of the new format in `tests/fixtures`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from qconv.migrations import format_1, format_1_readout
from qconv.records.base import FORMAT

Document = dict[str, Any]
Kind = Literal["result", "record", "counts", "sweep"]
"""What compiled.json and result.json hold, and what job.json, counts.json and sweep.json hold."""
ReadSibling = Callable[[str], Document | None]
"""Reads another file of the same folder as it was written. Gives None if that fails."""
Step = Callable[[Document, ReadSibling], Document]
"""Returns a changed copy of a document, and leaves the one that it is given as it is."""

_STEPS: Mapping[int, Mapping[Kind, Sequence[Step]]] = {
    1: {
        "result": (
            format_1.add_verification,
            format_1.add_output_layout,
            format_1.add_program_shots,
            format_1.separate_quote_from_bill,
            format_1_readout.add_tags_and_decoder,
            # This step scores the result, so it must follow every step that changes the layout.
            format_1.add_verdict,
        ),
        "record": (
            format_1.complete_single_submission,
            format_1.add_config_file,
            format_1.fail_incomplete_record,
        ),
        "counts": (format_1.fail_incomplete_counts,),
    },
}
"""The steps that take each kind of document from a format to the next, in order."""


def upgraded(kind: Kind, document: Document, sibling: ReadSibling = lambda _: None) -> Document:
    """Return `document` in the current format. One that is already current is returned as it is."""
    for version in range(document["format"], FORMAT):
        for step in _STEPS[version].get(kind, ()):
            document = step(document, sibling)
        document = {**document, "format": version + 1}
    return document
