"""Imported by the process that the tests' commands are forked from, so that they start fast."""

import gc
from importlib import import_module

for name in (
    *("cli", "workflow.sweeping", "workflow.extending", "workflow.listing"),
    *("vendors.ibm", "vendors.helios", "devices.qir", "compiler.route.sabre"),
    *("report.terminal", "report.junit", "report.saving", "report.sweep_pages"),
):
    import_module(f"qconv.{name}")
for name in ("pytket.qasm", "httpcore", "matplotlib.backends.backend_svg"):
    import_module(name)

# Otherwise each child's first collection scans all these objects, and so copies their pages.
gc.freeze()
