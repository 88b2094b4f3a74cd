"""The progress bar of a terminal. It is loaded only for one, since rich is slow to import."""

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

BAR_WIDTH = 20


class Bar(Live):
    """One line of stderr that is redrawn, and that `stop` erases."""

    def __init__(self) -> None:
        screen = Console(stderr=True)
        super().__init__(
            console=screen,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def draw(self, name: str, done: float, total: float, standing: str) -> None:
        """Show a step. Without a `total` the bar pulses."""
        line = Table.grid(Column(), Column(width=BAR_WIDTH), Column(no_wrap=True), padding=(0, 1))
        title = Text(name, no_wrap=True, overflow="ellipsis")
        line.add_row(title, ProgressBar(total or None, done, BAR_WIDTH), standing)
        self.update(line)
        self.start()
        self.refresh()
