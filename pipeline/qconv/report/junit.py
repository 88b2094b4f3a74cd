"""Checks as JUnit XML, the format in which CI services show test results."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from qconv.records.scores import Check
from qconv.report.comparison import Points, labels
from qconv.report.text import printable


class Case(NamedTuple):
    """One test case. Its names hold no job id, so that CI can follow it from run to run."""

    classname: str
    name: str
    outcome: Literal["passed", "failure", "error", "skipped"]
    message: str
    """The case's own figure and bound, or the error."""
    seconds: float = 0.0


def case_of(classname: str, check: Check) -> Case:
    """The test case of one check."""
    if check.skipped:
        return Case(classname, check.name, "skipped", check.message)
    return Case(classname, check.name, "passed" if check.passed else "failure", check.message)


def job_cases(name: str, points: Points) -> Iterator[Case]:
    """A case for each check of each job, and one called `job` if it has no check or has failed.

    The class name is `name` with the swept values. A job's cases share its time equally.
    """
    for point, swept in zip(points, labels(points), strict=True):
        result, error = point.result, point.error
        classname = f"{name} {', '.join(map('='.join, swept.items()))}".strip()
        cases = [case_of(classname, check) for check in (result.checks if result else ())]
        if result and result.status in ("failed", "cancelled"):
            error = f"the job's status is {result.status}"
        if error or not result:
            cases.append(Case(classname, "job", "error", error or "the job has no result"))
        elif all(case.outcome == "skipped" for case in cases):
            verdict = f"{result.verdict.upper()}. {result.verdict_reason}"
            is_waiting = result.status == "submitted"
            cases.append(Case(classname, "job", "skipped" if is_waiting else "passed", verdict))
        yield from (case._replace(seconds=point.seconds / len(cases)) for case in cases)


def junit_xml(cases: Iterable[Case]) -> str:
    """One test suite. Every case has its message as its output, even one that passed."""
    suite, seconds = ElementTree.Element("testsuite", name="qconv"), 0.0
    for case in cases:
        names = {"classname": printable(case.classname), "name": printable(case.name)}
        element = ElementTree.SubElement(suite, "testcase", names, time=f"{case.seconds:.3f}")
        if case.outcome != "passed":
            ElementTree.SubElement(element, case.outcome, message=printable(case.message))
        ElementTree.SubElement(element, "system-out").text = printable(case.message)
        seconds += case.seconds
    tags = {"failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for total, path in ({"tests": "testcase"} | tags).items():
        suite.set(total, str(len(suite.findall(path))))
    suite.set("time", f"{seconds:.3f}")
    suites = ElementTree.Element("testsuites", suite.attrib)
    suites.append(suite)
    ElementTree.indent(suites)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(suites, "unicode")}\n'
