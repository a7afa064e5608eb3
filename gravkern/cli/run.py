"""``gravkern run``."""

from pathlib import Path

import click

from gravkern.cli import options
from gravkern.errors import InputError, require_choice


@click.command()
@click.argument("file", type=options.INPUT)
@options.output("Write the result here, and not where the file says.", required=False)
@click.option("--ignore-checksums", is_flag=True, help="Run even if an input has changed since the file was made.")
@click.pass_context
def run(context: click.Context, file: Path, output: Path | None, ignore_checksums: bool) -> None:
    """Run a job described by a TOML file, or repeat the one that made a result.

    FILE holds job = "NAME" and that job's arguments and options by name. Paths count from its folder.
    """
    from gravkern.formats.runs import checksum, read_run

    job, settings, sums = read_run(file)
    commands = getattr(context.find_root().command, "commands", {})
    require_choice("job", job, [name for name in commands if name != "run"])
    kinds = {option.name: option.type for option in commands[job].params}
    for name, value in settings.items():
        require_choice(f"option of {job} in {file}:", name, kinds)
        if kinds[name] in (options.INPUT, options.OUTPUT) or (
            kinds[name] is options.MODEL and (file.parent / str(value)).exists()
        ):
            path = settings[name] = file.parent / str(value)
            if name in sums and path.exists() and not ignore_checksums and checksum(path) != sums[name]:
                raise InputError(f"{path} has changed since {file} was made; restore it, or use --ignore-checksums")
    with commands[job].make_context(
        job, [], context, default_map=settings | ({"output": output} if output else {})
    ) as inner:
        commands[job].invoke(inner)
