"""What the stability, cohort, surface and ecgi commands share."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from rotorbox.cli.output import printable
from rotorbox.errors import InputError
from rotorbox.formats.atomic import refuse_overwrite

OUTPUT = click.Path(dir_okay=False, path_type=Path)
csv_option = click.option("--csv", type=OUTPUT, metavar="F.csv", help="Write a tidy table.")
source_option = click.option(
    "--source",
    type=click.Choice(["egm", "surface", "ecgi"], case_sensitive=False),
    default="egm",
    help="Electrograms (the default), body-surface leads, or heart potentials from `rotorbox ecgi`.",
)


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path | str | None]) -> None:
    """Before any work, so that a slip in a name costs neither an input nor a long run."""
    chosen = [output for output in outputs if output is not None]
    for index, output in enumerate(chosen):
        refuse_overwrite(output, *(path for path in inputs if path))
        if not output.resolve().parent.is_dir():
            raise InputError(f"{output}: cannot be written: its folder does not exist")
        if output.resolve() in [other.resolve() for other in chosen[:index]]:
            raise InputError(f"{output}: is named for two outputs")


def numbers(text: str, option: str) -> list[float]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        raise InputError(f"{option}: {text!r} is not a list of numbers with commas between them")
    return values


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """The first column to the left, and the rest to the right. NaN is a dash."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        click.echo("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]))


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    return "-" if math.isnan(value) else f"{value:.3f}"
