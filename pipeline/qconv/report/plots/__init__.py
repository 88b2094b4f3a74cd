"""Plots. Each function returns a matplotlib figure, which `svg` turns into text for a page."""

from qconv.report.plots.canvas import svg
from qconv.report.plots.lines import comparison

__all__ = ["comparison", "svg"]
