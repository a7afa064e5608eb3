"""What every job shares: one-line errors and warnings, and the care for output files."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from gravkern.errors import AccuracyWarning, InputError


class Jobs(click.Group):
    """A group whose jobs report bad input on one line, with a non-zero status."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except click.UsageError as error:
                raise click.UsageError(_one_line(error.format_message())) from error
            except InputError as error:
                raise click.ClickException(_one_line(str(error))) from error
            except BrokenPipeError:
                raise
            except OSError as error:
                message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
                raise click.ClickException(_one_line(message)) from error
            except MemoryError as error:
                raise click.ClickException(f"out of memory; use a smaller region or a coarser grid. {error}") from error


def protect_inputs(inputs: Iterable[Path | str | None], outputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the job reads."""
    sources = [Path(path) for path in inputs if path and Path(path).exists()]
    for output in outputs:
        if output and output.exists() and any(output.samefile(source) for source in sources):
            raise InputError(f"{output} is also an input; choose another name for the output")


def _one_line(message: str) -> str:
    return " ".join(message.split())
