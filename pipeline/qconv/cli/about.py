"""The commands that need no config."""

import json
from pathlib import Path
from typing import Annotated

import typer

from qconv.cli.common import JOBS, AsJson, command, say, write_file
from qconv.errors import InputError

# Scripts pass the shared options to every command.
UnusedJobsDir = Annotated[Path, typer.Option("--jobs-dir", hidden=True)]
UnusedJson = Annotated[bool, typer.Option("--json", hidden=True)]


def version(wanted: bool) -> None:
    """Print the version and stop, if `--version` was given."""
    if wanted:
        from importlib.metadata import version

        print(f"qconv {version('qconv')}")
        raise typer.Exit


def devices(as_json: AsJson = False, jobs_dir: UnusedJobsDir = JOBS) -> None:
    """List the devices that work offline."""
    with command():
        from qconv.catalog import offline_devices
        from qconv.devices import get_device
        from qconv.report import terminal

        rows = [
            {
                "name": device.name,
                "family": device.family.name,
                "qubits": device.qubits,
                "gates": sorted(gate.name for gate in device.gates),
                "two_qubit_error": device.typical_two_qubit_error,
                "calibration_date": device.calibration.date,
                "feed_forward": device.feed_forward,
                "fractional_gates": device.fractional is not None,
            }
            for device in map(get_device, offline_devices())
        ]
        if as_json:
            print(json.dumps(rows))
        else:
            header = [key.replace("_", " ").capitalize() for key in rows[0]]
            cells = [list(map(_cell, row.values())) for row in rows]
            terminal.print_table(terminal.console(), header, cells)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.3g}" if isinstance(value, float) else str(value or "-")


def schema(as_json: UnusedJson = False, jobs_dir: UnusedJobsDir = JOBS) -> None:
    """Print the config's JSON Schema, for editors."""
    from qconv.config import Config

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Config.model_json_schema(), indent=2))


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("qconv.yaml"),
    as_json: AsJson = False,
    jobs_dir: UnusedJobsDir = JOBS,
) -> None:
    """Write a commented starter config, and show it."""
    with command():
        from importlib.resources import files

        if path.is_dir():
            path /= "qconv.yaml"
        if path.exists() and path.stat().st_size:
            raise InputError("already exists, and is left as it is. Name another", file=path)
        text = files("qconv.config").joinpath("starter.yaml").read_text(encoding="utf-8")
        write_file(path, text)
        print(json.dumps({"config": str(path.absolute())}) if as_json else text.rstrip())
        say(f"Wrote {path}. Next: qconv run {path}")


def scaling(
    max_n: Annotated[int, typer.Option(min=4, max=32, help="The largest n.")] = 24,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plot and tables.")] = Path(
        "scaling"
    ),
    as_json: AsJson = False,
    jobs_dir: UnusedJobsDir = JOBS,
) -> None:
    """Count every adder's resources against n, beside the paper's bounds."""
    with command():
        from qconv.report import terminal
        from qconv.workflow.scaling import study

        counts, header, rows = study(max_n, out)
        if as_json:
            print(json.dumps([vars(count) for count in counts]))
        else:
            terminal.print_table(terminal.console(), header, rows)
        say(f"Counts are at n = {max_n}. The plot and every n are in {out}")
