"""Runs the qconv command in real processes, forked from one that has done the slow imports."""

import json
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["preloaded"])


def _child(arguments, environment, folder, prelude):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(environment["HOME"])
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(os.open(Path(folder, name), os.O_RDWR | os.O_CREAT), descriptor)
    sys.stdin = open(0)  # noqa: SIM115
    sys.argv = ["qconv", *arguments]
    sys.addaudithook(_loopback_only)
    # Both SDKs read their settings on import, which was before this environment was set.
    from qiskit_ibm_runtime.accounts import management
    from qnexus.config import CONFIG

    CONFIG.__init__(_env_file=None)
    management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE = "~/.qiskit/qiskit-ibm.json"
    exec(prelude, {})
    from qconv.cli import main

    main()


def _loopback_only(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] != "127.0.0.1":
        os.write(2, f"blocked a look-up of {arguments[0]}".encode())
        os._exit(99)


class Command:
    """`prelude` is Python that runs first in the child, to break something on purpose."""

    def __init__(self, arguments, environment, prelude="", stdin=""):
        self.folder = Path(tempfile.mkdtemp(dir=environment["HOME"]))
        (self.folder / "stdin").write_text(stdin)
        arguments = [str(argument) for argument in arguments]
        self.process = CONTEXT.Process(
            target=_child, args=(arguments, environment, self.folder, prelude)
        )
        # Python 3.11's fork server ignores the parent's sys.path when it preloads.
        path = os.pathsep.join(
            [str(Path(__file__).parent), *filter(None, [os.getenv("PYTHONPATH")])]
        )
        with mock.patch.dict(os.environ, PYTHONPATH=path):
            self.process.start()

    def wait(self):
        self.process.join(120)
        self.process.kill()
        self.status = self.process.exitcode
        self.stdout, self.stderr = (
            (self.folder / name).read_text() for name in ("stdout", "stderr")
        )
        assert "Traceback" not in self.stderr
        assert "internal error" not in self.stderr, self.stderr
        return self

    @property
    def result(self):
        return json.loads(self.stdout)
