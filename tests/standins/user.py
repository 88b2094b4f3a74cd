"""Someone with a made-up account on a stand-in, who runs qconv in separate processes."""

import os

import numpy as np
import pytest

from oracle import circulant
from processes import Command
from standins import selene
from standins.ibm import Ibm
from standins.nexus import Helios, Nexus

SIGNAL, KERNEL = [1, 2j, -0.5, 3], [1, -0.5 + 0.25j]
EXPECTED = circulant([*KERNEL, 0, 0]) @ SIGNAL
NO_DRAWING = """
import qconv.workflow.folders
qconv.workflow.folders.job_pages = lambda *_: {"report.html": ""}
"""

needs_selene = pytest.mark.skipif(
    not (selene.INSTALLED or os.environ.get("CI")), reason="needs the helios extra"
)


def on(*services):
    users = [pytest.param(s, marks=[needs_selene] if s is Helios else []) for s in services]
    return pytest.mark.parametrize("user", users, indirect=True)


everywhere, each_vendor, quantinuum = on(Nexus, Helios, Ibm), on(Nexus, Ibm), on(Nexus, Helios)
nexus, helios, ibm = on(Nexus), on(Helios), on(Ibm)


class User:
    def __init__(self, service, home):
        self.service, self.home, self.outputs, self.prelude = service, home, [], ""
        self.environment = {
            **service.environment(home),
            **{name: os.environ[name] for name in ("PATH", "QCONV_CACHE_DIR", "OMP_NUM_THREADS")},
            "HOME": str(home),
            "QCONV_POLL_SECONDS": "0.02",
        }
        (home / "signal.csv").write_text("\n".join(map(str, SIGNAL)))
        (home / "job.yaml").write_text(
            f"signal: {{file: signal.csv}}\nkernel: {KERNEL}\ndevice: {service.device}\n"
            "adder: qft\nshots: 3000\nsubmit: {max_cost: 2000, project: demo}\n"
        )

    def start(self, *arguments, prelude="", drawing=False, **options):
        prelude = "\n".join([self.prelude, prelude, "" if drawing else NO_DRAWING])
        self.running = Command([*arguments, "--json"], self.environment, prelude, **options)
        return self.running

    def run(self, *arguments, status=0, **options):
        command = self.start(*arguments, **options).wait()
        self.outputs.append(command.stdout + command.stderr)
        assert command.status == status, command.stderr
        return command

    def submit(self, *settings, **options):
        arguments = [word for s in settings for word in ([s] if s[0] == "-" else ["--set", s])]
        return self.run("submit", "job.yaml", "--yes", *arguments, **options)

    def collect(self, **options):
        return self.run("collect", "latest", **options)

    def kill(self):
        self.running.process.kill()

    @property
    def folders(self):
        return [path.parent for path in (self.home / "jobs").glob("[!.]*/job.json")]

    def assert_one_right_job(self, **options):
        result = self.collect(**options).result
        assert len(self.service.jobs) == 1
        assert result["status"] == "completed"
        np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.3)
        return result
