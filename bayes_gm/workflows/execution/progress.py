"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(description: str, total: int | None, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the count done so far. With no total the bar only shows that work goes on."""
    if not shown:
        yield lambda done: None
        return
    counts = [MofNCompleteColumn()] if total else []
    columns = [TextColumn("{task.description:<22}"), BarColumn(), *counts, TimeElapsedColumn()]
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.update(task, completed=done)
        if not total:
            progress.update(task, total=1, completed=1)
