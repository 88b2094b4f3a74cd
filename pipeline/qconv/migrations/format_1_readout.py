"""The step that gives a format 1 result its circuits' tags and its decoder.

Format 1 kept a circuit's role only in its name. The tags are rebuilt from the job's own constants,
and give the same names.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from qconv.experiments.carrier.decoder import row_tags
from qconv.records.tags import Tag

_Json = dict[str, Any]


def add_tags_and_decoder(result: _Json, _: Callable[[str], _Json | None]) -> _Json:
    """Fill in `readout.tags`, `readout.registers`, `readout.decoder` and the largest circuit."""
    readout, circuit = result["readout"], result["circuit"]
    shape = result["ideal"].get("shape") or [2**bits for bits in readout["axis_bits"]]
    if plan := readout.get("decoding"):
        decoder = {**plan, "kind": "carrier", "measured_bits": circuit["n"] + circuit["flag_bits"]}
        tiles = [tile if len(plan["offsets"]) > 1 else None for tile in plan["tiles"]]
        rows = row_tags(tiles, plan["folded"], 0, plan["signs"])
        tags = [tag for row in rows for tag in row]
    else:
        decoder = {
            "kind": "amplitudes" if result["config"]["readout"] == "amplitudes" else "magnitudes",
            "axis_bits": readout["axis_bits"],
            "flag_bits": circuit["flag_bits"],
            "scale": readout["scale"],
            "rounds": circuit.get("amplify", 0),
            "stated_quadrant": readout.get("quadrant", 0),
        }
        tags = [Tag(setting) for setting in readout["settings"]]
    added = {
        "tags": {tag.name: asdict(tag) for tag in tags},
        "registers": [[circuit["n"], circuit["flag_bits"]]],
        "decoder": {**decoder, "shape": shape},
    }
    most = circuit["two_qubit_gates"] * max(tag.fold for tag in tags)
    circuit = {**circuit, "most_two_qubit_gates": most}
    return {**result, "readout": readout | added, "circuit": circuit}
