"""What every job shares: one-line errors and warnings, and the care for its files."""

import io
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from gravkern.cli.options import INPUT, MODEL, OUTPUT
from gravkern.errors import AccuracyWarning, InputError


class Jobs(click.Group):
    """A group whose jobs report bad input on one line, with a non-zero status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no ξ
            sys.stdout.reconfigure(errors="replace")
        return super().main(*arguments, **options)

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
                raise click.ClickException(_one_line(f"out of memory: {error}")) from error


class Job(click.Command):
    """A command that never writes over its inputs, and records how to repeat it."""

    def invoke(self, ctx: click.Context) -> Any:
        from gravkern.formats import runs
        from gravkern.formats.grids import holds_many

        kinds = {str(option.name): option.type for option in self.params}
        given = {name: value for name, value in ctx.params.items() if value is not None and value is not False}
        paths = {name: Path(value) for name, value in given.items() if kinds[name] in (INPUT, MODEL, OUTPUT)}
        outputs = {name: path for name, path in paths.items() if kinds[name] is OUTPUT}
        inputs = {name: path for name, path in paths.items() if name not in outputs and path.exists()}
        for path in outputs.values():
            if path.exists() and any(map(path.samefile, inputs.values())):
                raise InputError(f"{path} is also an input; choose another name for the output")
        if len({path.resolve() for path in outputs.values()}) < len(outputs):
            raise InputError("two outputs have the same name; give each its own")
        if "output" not in outputs:
            return super().invoke(ctx)

        record = ctx.meta["run"] = runs.describe(str(self.name), given, inputs, outputs)
        super().invoke(ctx)
        if not holds_many(outputs["output"]):
            runs.write_beside(record, outputs["output"])
        return None


def _one_line(message: str) -> str:
    return " ".join(message.split())
