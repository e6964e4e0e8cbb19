"""A group of commands that load on demand, and whose every failure is one line and an exit status."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import IO, Any

import click

from .._libraries import needed_for
from .._spelling import as_flags
from ..errors import StreamError

FAILED, MISUSED = 1, 2
#: As in the shell, a run that a signal ends has the status 128 + the signal's number.
SIGNALLED = 128
PIPE_CLOSED = SIGNALLED + 13  # as for SIGPIPE, also where there is none


def printable(text: str) -> str:
    """Spell out control characters, so that a file's name or content cannot steer the terminal or break the line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class Failure(click.ClickException):
    def __init__(self, program: str, message: str, status: int) -> None:
        super().__init__(f"{program}: {printable(message)}")
        self.exit_code = status  # type: ignore[misc]

    def show(self, file: IO[Any] | None = None) -> None:
        click.echo(self.message, file, err=True)


def explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, click.UsageError):
        return " ".join(error.format_message().split("\n")), MISUSED
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "stopped by SIGINT", SIGNALLED + getattr(error, "number", signal.SIGINT)
    if isinstance(error.__cause__ or error, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the pipe again as it exits
        return str(error) if error.__cause__ else "the pipe was closed by its reader", PIPE_CLOSED
    if isinstance(error, MemoryError):
        return "there is not enough memory", FAILED
    if isinstance(error, OSError):
        return ": ".join(str(part) for part in (error.filename, error.strerror or error) if part), FAILED
    return str(error), FAILED if isinstance(error, StreamError) else MISUSED


def failure_line(error: BaseException) -> tuple[str, int]:
    """What to say of an error, with its notes, and the exit status."""
    message, status = explain(error)
    return "; ".join([message, *getattr(error, "__notes__", [])]), status


@contextmanager
def _one_line(program: str) -> Iterator[None]:
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except (click.UsageError, StreamError, ValueError, TypeError, OSError, MemoryError, KeyboardInterrupt) as error:
        if os.environ.get("STREAMKF_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        raise Failure(program, *failure_line(error)) from error


@contextmanager
def _plain_warnings(program: str) -> Iterator[None]:
    """A warning is one line too."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        click.echo(f"{program}: warning: {printable(str(message))}", err=True)

    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = show
        yield


class Program(click.Group):
    """`summaries` maps each command's name to its line of help; the command is `package.name.command`.

    A command raises StreamError, ValueError or TypeError and is done: the message, with any notes added to the
    exception, becomes the one line. SIGINT, SIGTERM and SIGHUP raise a KeyboardInterrupt.
    """

    def __init__(self, *args: Any, package: str, summaries: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(
            *args, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}, **kwargs
        )
        self._package, self._summaries = package, summaries
        self._is_the_process = False
        self._program = package.partition(".")[0].replace("_", "-")

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """As the installed script calls it: with no arguments, and just before it exits."""
        self._is_the_process = not args and kwargs.keys() <= {"prog_name"}
        if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page lacks characters that the help has
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._summaries:
            return None
        with needed_for(f"`{self._program} {cmd_name}`"):
            command: click.Command = import_module(f".{cmd_name}", self._package).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _one_line(self._program):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Nothing here is large enough to gain from BLAS threads, and starting them costs time and memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("VIPS_WARNING", "0")  # or libvips would repeat a failure's details as the program exits
        with _one_line(self._program), _plain_warnings(self._program), as_flags(), needed_for("this"):
            from ..io.system import interrupts, native

            with interrupts.catching(native.STOP_SIGNALS, then_ignore=self._is_the_process):
                return super().invoke(ctx)
