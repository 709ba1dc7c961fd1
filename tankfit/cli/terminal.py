"""A page's summary, and progress bars, in the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

import rich.box
import rich.console
import rich.progress
import rich.table
import rich.text

from tankfit.parallel import Progress
from tankfit.report.layout import STATUS_WORDS, Bullets, Code, Page, Table, Text, Verdicts
from tankfit.report.numbers import rendered
from tankfit.results import SYNTHETIC

_STYLES = {"passed": "blue", "failed": "bold red", "judgement": "yellow"}


def show(page: Page, synthetic: bool) -> None:
    # Markup is off so that brackets in a user's text stay brackets.
    console = rich.console.Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    console.print(page.title, style="bold")
    if synthetic:
        console.print(SYNTHETIC, style="bold yellow")
    for place, block in enumerate(page.summary):
        if isinstance(block, Text):
            console.print(block.text, style="bold" if block.style == "finding" else None)
        elif isinstance(block, Bullets):
            console.print("\n".join([block.title, *(f"- {item}" for item in block.items)]))
        elif isinstance(block, Code):
            console.print(f"\n{block.text}\n", soft_wrap=True)
        elif isinstance(block, Verdicts):
            for item in block.items:
                status = (f"{STATUS_WORDS[item.status]:<16}", _STYLES[item.status])
                console.print(rich.text.Text.assemble(status, f"{item.subject}: {item.finding}"))
        else:
            _show_table(console, block)
        if page.scope and not place:
            console.print(page.scope, soft_wrap=True)


def _show_table(console: rich.console.Console, block: Table) -> None:
    text = rendered(block)
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in zip(text.headings, text.numeric, strict=True):
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in text.rows:
        table.add_row(*row)
    console.print(f"\n{block.caption}")
    console.print(table)
    if text.hidden:
        console.print(f"… and {text.hidden:,} more rows.")


@contextmanager
def progress_bar(work: str = "Working") -> Iterator[Progress]:
    """A progress callback. A terminal shows the `work`'s time so far and a bar for each stage; a log, each quarter."""
    console = rich.console.Console(stderr=True, markup=False, highlight=False)
    tasks: dict[str, rich.progress.TaskID] = {}
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    with rich.progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:  # fmt: skip
        bar.add_task(work, total=None)

        def advance(description: str, done: int, total: int) -> None:
            if description not in tasks:
                tasks[description] = bar.add_task(description, total=total)
            bar.update(tasks[description], completed=done)
            if not console.is_terminal and done and 4 * done // total > 4 * (done - 1) // total:
                console.print(f"{description}: {done} of {total}")

        yield advance
