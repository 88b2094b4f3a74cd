"""Showing what is about to be bought, and asking whether to spend."""

import sys
from collections import defaultdict
from typing import TYPE_CHECKING

from qconv.cli.common import Outputs, hush, note

if TYPE_CHECKING:
    from qconv.result import Result, SweepPoint


def confirm_job(terms: "Result", yes: bool, out: Outputs) -> bool:
    """Show what is about to be sent, and ask if that costs money and `yes` is not given."""
    from qconv.report import terminal, wording

    out.check(terms)
    hush()
    terminal.print_table(terminal.console(stderr=True), ("", ""), wording.summary_rows(terms))
    for text in terms.notes:
        note(text)
    return yes or _ask(_limits([terms]), f"on {terms.device.name}")


def confirm_points(points: "list[SweepPoint]", yes: bool) -> bool:
    """Show the price of each point and the total, and ask once unless `yes` is given."""
    jobs = show_prices(points)
    return yes or _ask(_limits(jobs), f"on these {len(jobs)} jobs")


def show_prices(points: "list[SweepPoint]") -> "list[Result]":
    """Print each point's price, the totals, who pays and all notes. Returns the distinct jobs."""
    from qconv.report import terminal, wording

    hush()
    jobs = list({point.result.id: point.result for point in points if point.result}.values())
    rows, totals = [], defaultdict[str, float](float)
    for point in points:
        if (job := point.result) is None:
            rows.append([point.label, "", "", "", f"not sent: {point.error}"])
        else:
            figures = f"{job.cost.circuits or 1:,}", f"{sum(job.readout.shots):,}"
            price = f"{job.cost.estimated:,.2f} {job.cost.unit}"
            rows.append([point.label, job.device.name, *figures, price])
    for job in jobs:
        totals[job.cost.unit] += job.cost.estimated
    rows += [["Total", "", "", "", f"{total:,.2f} {unit}"] for unit, total in totals.items()]
    screen = terminal.console(stderr=True)
    terminal.print_table(screen, ("Point", "Device", "Programs", "Shots", "Estimated cost"), rows)
    for job in {job.device.name: job for job in jobs}.values():
        if account := [row for row in wording.account_rows(job) if "limit" not in row[0].lower()]:
            terminal.print_table(screen, ("", ""), account)
    labels = defaultdict[str, list[str]](list)
    for point in points:
        for text in point.result.notes if point.result else ():
            labels[text].append(point.label)
    for text, own in labels.items():
        note(text if len(own) >= len(jobs) else f"{'; '.join(own)}: {text}")
    return jobs


def _limits(jobs: "list[Result]") -> dict[str, float]:
    """The sum of the limits that the vendors would be given, in each unit."""
    limits = defaultdict[str, float](float)
    for job in jobs:
        for vendor_job in job.execution.vendor_jobs if job.execution else ():
            if vendor_job.limit:
                limits[job.cost.unit] += vendor_job.limit
    return limits


def _ask(limits: dict[str, float], where: str) -> bool:
    """Ask whether to spend up to these limits. With none, nothing is asked."""
    if not limits:
        return True
    amounts = " and ".join(f"{limit:g} {unit}" for unit, limit in limits.items())
    print(f"Spend up to {amounts} {where}? [y/N] ", end="", file=sys.stderr, flush=True)
    return bool(sys.stdin) and sys.stdin.readline().strip().lower() in ("y", "yes")
