"""Progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float | str], None]]:
    """Yields a function that takes the share done, or words for the present step."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    with Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)

        def show(state: float | str) -> None:
            if isinstance(state, str):
                bar.update(task, description=f"{title}: {state}")
            else:
                bar.update(task, total=1.0, completed=state)

        try:
            yield show
        except BaseException:
            # Hide the bar, so that the error is not printed beside it.
            bar.update(task, visible=False)
            raise
        bar.update(task, description=title, total=1.0, completed=1.0)
