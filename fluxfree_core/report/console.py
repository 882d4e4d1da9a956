"""The console: a table that grows pass by pass, progress on long steps, and the verdict."""

import os
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import zip_longest
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from ..progress import COMPILING, Listener, announce, listening
from .summary import MAIN_RUN, Record
from .tables import pass_row
from .text import printable, sentence
from .verdict import verdict_of

_SILENCE = 15.0  # seconds after which a log file is told what is going on
STYLES = {"good": "bold green", "doubtful": "bold yellow", "bad": "bold red"}
_WIDTHS = {"pass": 4, "DOFs": 9, "effect.": 7, "time": 7, "": 0}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as after `| head`. The run goes on, because its files are still wanted."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


class Display:
    """All that a command prints but errors. When piped it is plain lines; when `quiet`, nothing."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = _Console(quiet=quiet, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._heading: tuple[str, list[str]] | None = None
        self._last_line = monotonic()
        self._has_compiled = False

    def say(self, text: str = "", style: str = "", bullet: str = "") -> None:
        """A paragraph, wrapped for a terminal and on one line for a log."""
        lines = [bullet + printable(text)]
        if self._console.is_terminal and text:
            width, indent = max(min(self._console.width, 110), 20), " " * len(bullet)
            lines = textwrap.wrap(
                lines[0], width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
        self._print(Text("\n".join(lines), style))

    def note(self, notes: Iterable[str]) -> None:
        for note in dict.fromkeys(map(sentence, notes)):
            self.say(note, "yellow", "Note: ")

    def table(self, rows: Sequence[Sequence[str]], styles: Sequence[str] = ()) -> None:
        """Left-aligned columns, of which the first row is the heading. `styles` are those of the others."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row, style in zip_longest(rows, ["bold underline", *styles], fillvalue=""):
            line = "  ".join(printable(entry).ljust(width) for entry, width in zip(row, widths, strict=True))
            self._print(Text(line.rstrip(), style))

    def show_pass(self, summary: Record, name: str) -> None:
        """Add a run's last pass to the table. Rows are printed once, so that a long table scrolls."""
        run = summary["runs"][name]
        row = pass_row(len(run["passes"]), run["passes"][-1], summary["goal"])
        headings = [heading for heading, _ in row if heading]
        widths = [_WIDTHS.get(heading, 8 if " " not in heading else max(24, len(heading))) for heading, _ in row]
        if self._heading != (name, headings):
            if self._heading is None or self._heading[0] != name:
                self.say()
                if summary["max_passes"] > 1:  # with one pass no rule comes into play
                    rule = "hp" if run["rule"] == "hp" else run["rule"].capitalize()
                    self.say(f"{rule} rule{'' if name == MAIN_RUN else ', to compare'}", "cyan")
            self._print(Text(" ".join(map(str.rjust, headings, widths)), "bold underline"))
            self._heading = name, headings
        styles = {"upper": "bold", "time": "dim", "": "yellow"}
        entries = zip(row, widths, strict=True)
        self._print(Text(" ").join(Text(entry.rjust(n), styles.get(key, "")) for (key, entry), n in entries))

    def show_verdict(self, summary: Record) -> None:
        verdict = verdict_of(summary)
        self.say()
        self.say(verdict.headline, STYLES[verdict.tone])
        if verdict.ending:
            self.say(verdict.ending)
        for claim in verdict.claims:
            self.say(claim, "bold", "  ")
        self.note(verdict.notes)
        for line in verdict.comparisons:
            self.say(line)
        for line in verdict.scope:
            self.say(line, "dim")

    @contextmanager
    def showing(self, title: str) -> Iterator["Display"]:
        """A command's title, and then its progress, which starts with meshing."""
        self.say(title, "bold")
        with self.progress():
            announce("meshing")
            yield self

    @contextmanager
    def progress(self) -> Iterator[None]:
        """Show the steps that are announced inside the block."""
        if self._console.quiet or not self._console.is_interactive:
            with self._listening(self._log_step):
                yield
            return
        step_name = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn("line"), step_name, BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=self._console, transient=True, refresh_per_second=4) as bar:
            tasks = {"": bar.add_task("starting", total=None)}

            def show(step: str, fraction: float | None) -> None:
                if step not in tasks:
                    bar.remove_task(tasks.popitem()[1])
                    tasks[step] = bar.add_task(printable(step), total=None)
                if fraction is not None:
                    bar.update(tasks[step], total=1.0, completed=fraction)

            with self._listening(show):
                yield

    def _listening(self, show: Listener) -> AbstractContextManager[None]:
        def listener(step: str, fraction: float | None) -> None:
            if step == COMPILING and not self._has_compiled:
                self._has_compiled = True
                self.say("Compiling the kernels for this machine. That is done once, and is not timed.", "dim")
            show(step, fraction)

        return listening(listener)

    def _log_step(self, step: str, fraction: float | None) -> None:
        if monotonic() - self._last_line > _SILENCE:
            self.say(f"... {step}" + ("" if fraction is None else f" {fraction:.0%}"))

    def _print(self, text: Text) -> None:
        # A name that the terminal's encoding lacks must not end the run.
        encoding = self._console.encoding
        if (shown := text.plain.encode(encoding, "replace").decode(encoding)) != text.plain:
            text.plain = shown
        self._console.print(text)
        self._last_line = monotonic()
