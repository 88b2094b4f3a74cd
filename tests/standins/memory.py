"""A vendor in this process, for testing the logic of sending and collecting without a client."""

from collections import Counter

from qconv.counts import Outcome
from qconv.devices import get_device
from qconv.store import Bill
from qconv.vendors.connection import NotFoundError
from qconv.vendors.vendor import Progress, Staged


class Killed(BaseException):
    """Stands for the death of the process: nothing in qconv catches it."""


class MemoryVendor:
    """It is its own login. Every shot reads 0, and every job is billed at its estimate."""

    def __init__(self):
        self.jobs, self.ending, self.errors = {}, "completed", {}
        """`errors` has the exceptions that the next calls of a method raise, by its name."""
        self.before_step = lambda: None

    def __call__(self, place):
        return self

    def _step(self, name):
        self.before_step()
        if self.errors.get(name) and (error := self.errors[name].pop(0)):
            raise error

    @property
    def bought(self):
        """The shots that were paid for, by job and program."""
        return sum((job["shots"] for job in self.jobs.values()), Counter())

    @property
    def limits(self):
        return sum(job["limit"] for job in self.jobs.values())

    def adapt(self, order):
        return order

    check = adapt

    def device(self, name, fractional_gates):
        return get_device(name)

    def stage(self, order, items, submission):
        key, shots = submission.key, Counter()
        uploads = {f"{key}/{index}": item for index, item in enumerate(items)}
        for item in items:
            shots[key.split("-")[1], item.setting] += item.shots

        def request():
            self._step("request")
            job = {"key": key, "uploads": uploads, "shots": shots, "limit": submission.limit}
            self.jobs[job_id := f"job{len(self.jobs)}"] = job | {"ending": self.ending, "share": 1}
            self._step("reply")
            return job_id

        self._step("stage")
        return Staged("here", {upload: item.setting for upload, item in uploads.items()}, request)

    def find(self, key):
        self._step("find")
        return next((job_id for job_id, job in self.jobs.items() if job["key"] == key), None)

    def progress(self, job_id):
        self._step("progress")
        if self.jobs[job_id].get("is_lost"):
            raise NotFoundError("no such job")
        return Progress(self.jobs[job_id]["ending"], str(self.jobs[job_id]["ending"]))

    def download(self, submission, delivery):
        self._step("download")
        job = self.jobs[submission.vendor_job]
        for upload, circuits in delivery.wanted.items() if job["ending"] else ():
            counts = {Outcome(0, 0): int(job["share"] * job["uploads"][upload].shots)}
            delivery.counts.append((upload, dict.fromkeys(circuits, counts)))

    def bill(self, job_id):
        self._step("bill")
        return Bill(cost=sum(item.estimate for item in self.jobs[job_id]["uploads"].values()))

    def cancel(self, job_id):
        self.jobs[job_id].update(ending="cancelled", share=0)
