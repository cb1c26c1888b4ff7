"""Signals in delimited text: one row a sample, under any titles, comments and header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from rotorbox.arrays import Floats
from rotorbox.channels import name_key
from rotorbox.errors import InputError
from rotorbox.formats.assembly import RATE_TOLERANCE, Hints, Signal, assemble
from rotorbox.formats.limits import check_channels
from rotorbox.formats.numeric_text import (
    NumberTable,
    count_numbers,
    filled_cells,
    find_delimiter,
    is_filler,
    parse_clock,
    parse_sample,
)
from rotorbox.formats.recording import Recording
from rotorbox.formats.statements import split_unit, stated_rate_hz, stated_unit
from rotorbox.formats.tables import DELIMITERS, SPACES, column_key, split_cells, unescape_cell
from rotorbox.formats.text import parse_number, trim
from rotorbox.formats.timestamps import Timing, measure
from rotorbox.formats.units import is_other_quantity, mv_per_unit, seconds_per_unit

SAMPLE_ROWS = 50
_TIME = re.compile(r"(?:elapsed_?|rel_?)?(?:t|times?|time_?stamps?|zeit|temps|tiempo|tempo|tijd|date_?time)")
_INDEX = re.compile(r"|n|i?dx|index|row|frame|nr|no|samples?(_?(n[or]|number|index|id))?|unnamed_0")


@dataclass(frozen=True)
class Shape:
    """Where a table's parts are."""

    titles: list[str]
    headings: list[str]
    units: list[str]
    start: int
    delimiter: str
    sample: list[list[str]]
    """The cells of the first rows."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if column < len(row) and row[column]]


def read(path: Path, head: list[str], hints: Hints) -> Recording:
    shape = _find_shape(path, head)
    _refuse_positions(path, shape.headings)
    time_column, seconds = _time_column(shape)
    columns, notes = _signal_columns(shape, time_column)
    check_channels(path, len(columns))
    signals = _signals(path, shape, columns, hints)
    table = NumberTable(path, shape.start, shape.delimiter, len(shape.headings), columns)
    rate_hz = stated_rate_hz(path, shape.titles)
    if time_column is None:
        timing = Timing(rate_hz, table.count(), {})
    else:
        # The widest column is read too, so that both passes leave out the same unfinished last row.
        times = replace(table, columns=(time_column, max(columns)), clock_column=time_column)
        timing = _timing(times, seconds, len(columns), rate_hz, hints, notes)

    def stream() -> Iterator[Floats]:
        return timing.fill(table.blocks())

    return assemble(path, "delimited text", signals, timing.rate_hz, timing.samples, stream, hints, notes)


def _find_shape(path: Path, head: list[str]) -> Shape:
    filled = [(index, line) for index, line in enumerate(head) if not is_filler(line)]
    if not filled:
        raise InputError(f"{path}: holds no signal: it is empty")
    # The end of the head is past any titles.
    last = list(islice((line for _, line in reversed(filled) if _has_numbers(line)), SAMPLE_ROWS))
    if not last:
        raise InputError(f"{path}: holds no signal: it has no rows of numbers, and is in no known format")
    delimiter = find_delimiter(last)
    if delimiter == "," and _is_one_column_with_decimal_commas(filled, last):
        delimiter = ";"
    widths = sorted(len(split_cells(line, delimiter)) for line in last)
    width = widths[len(widths) // 2]
    check_channels(path, max(1, width - 2))
    first = next((i for i, (_, line) in enumerate(filled) if _is_row(line, delimiter, width)), None)
    if first is None:
        raise InputError(f"{path}: holds no signal: it has no rows of numbers, and is in no known format")
    start = filled[first][0]
    sample = [split_cells(line, delimiter) for _, line in filled[first : first + SAMPLE_ROWS]]
    if _is_numbered_header(sample):
        start, sample = start + 1, sample[1:]
    used = max(len(filled_cells(line, delimiter)) for line in [filled[first][1], *last[len(last) > 2 :]][:3])
    return _read_headings(path, head[:start], Shape([], [""] * used, [""] * used, start, delimiter, sample))


def _has_numbers(line: str) -> bool:
    return any(count_numbers(line, delimiter) for delimiter in DELIMITERS)


def _is_one_column_with_decimal_commas(filled: list[tuple[int, str]], rows: list[str]) -> bool:
    headings = [line for _, line in filled[:SAMPLE_ROWS] if not _has_numbers(line)]
    split = all(re.fullmatch(r"-?\d+(,\d+)?", trim(row)) for row in rows)
    return (
        split and bool(headings) and "," not in headings[-1] and not re.search(r"[:=]|\d ?Hz", headings[-1])
    )


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """A title such as `fs,1000` or `Rate;1000;;;` is mostly not numbers, or is too short."""
    cells = split_cells(line, delimiter)
    worded = bool(cells) and parse_sample(cells[0]) is None and not any(map(str.isdigit, cells[0]))
    return count_numbers(line, delimiter) > 0 and len(cells) >= width - 1 and not worded


def _is_numbered_header(sample: list[list[str]]) -> bool:
    """Channels called 0, 1, 2 or 1, 2, 3, above values that are not whole numbers."""
    names = [cell for cell in sample[0] if cell]
    counting = any(names == [str(n + first) for n in range(len(names))] for first in (0, 1))
    fractions = any(re.search("[.,]", cell) for row in sample[1:] for cell in row)
    return counting and len(names) > 2 and fractions


def _read_headings(path: Path, above: list[str], shape: Shape) -> Shape:
    """The header is the nearest line above the numbers with a name for each column."""
    width, units = len(shape.headings), shape.units
    lines = [line for line in above if line.strip(' \t,;|"')]
    for commented in (False, True):
        for index in reversed(range(len(lines))):
            if is_filler(lines[index]) != commented or stated_rate_hz(path, [lines[index]]):
                continue
            line = trim(lines[index]).lstrip("#%/ ") if commented else lines[index]
            cells = _heading_cells(line, shape.delimiter, width)
            if index and _is_unit_row(cells):
                units = [cell.strip("()[]") for cell in cells]
            elif stated_unit([line]) and re.match(r"\W*units?\b", line, re.IGNORECASE):
                continue
            elif len(cells) == width or (not commented and _has_empty_columns(cells, shape)):
                units = (units + [""] * len(cells))[: len(cells)]
                return replace(shape, titles=lines[:index] + lines[index + 1 :], headings=cells, units=units)
            elif not commented and len(cells) == width - 1 and _counts_rows(shape, 0):
                return replace(shape, titles=lines[:index], headings=["", *cells])
            elif not commented and len(cells) > max(1, width / 2) and shape.delimiter != SPACES:
                raise InputError(
                    f"{path}: line {above.index(lines[index]) + 1} names {len(cells)} columns, and the rows have "
                    f"{width}; name each one, and with decimal commas separate the columns by semicolons"
                )
    return replace(shape, titles=lines)


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    cells = filled_cells(line, delimiter)
    if delimiter == SPACES and len(cells) != width:
        # Names may hold single spaces where tabs, commas or wider spaces part them, and units may follow one.
        splits = (
            re.split(pattern, trim(line)) for pattern in (r" *\t\s*", r" *, *", r"\s{2,}", r"\s+(?![\s(\[])")
        )
        cells = next((split for split in splits if len(split) == width), cells)
    return [unescape_cell(cell[1:-1] if re.fullmatch("'.*'", cell) else cell) for cell in cells]


def _has_empty_columns(cells: list[str], shape: Shape) -> bool:
    return len(shape.headings) < len(cells) <= len(shape.sample[0])


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells if cell]
    known = sum(
        bool(mv_per_unit(unit) or is_other_quantity(unit) or seconds_per_unit(unit)) for unit in units
    )
    return (
        (2 * known >= len(units)
        and any(mv_per_unit(unit) and unit != "V" for unit in units))
        or (known == len(units) > 1)
    )


def _refuse_positions(path: Path, headings: list[str]) -> None:
    if {"x", "y", "z"} <= {column_key(heading).removesuffix("_mm") for heading in headings} and any(
        re.fullmatch("name|electrode|label|x_mm", column_key(heading)) for heading in headings
    ):
        raise InputError(f"{path}: holds no signal: it is a table of positions, as --layout takes")


def _counts_rows(shape: Shape, column: int) -> bool:
    values = [parse_number(cell) for cell in shape.cells(column)]
    return bool(values) and values[0] is not None and values == [values[0] + n for n in range(len(values))]


def _time_column(shape: Shape) -> tuple[int | None, float | None]:
    """Which column holds the time, and how many seconds its unit is, if that is stated."""
    for column, heading in enumerate(shape.headings):
        key = column_key(heading)
        name, _, unit = key.rpartition("_") if seconds_per_unit(key.rpartition("_")[2]) else (key, "", "")
        cells = shape.cells(column)
        if cells and parse_clock(cells[0]) is not None:
            return column, 1.0
        if _TIME.fullmatch(name.removesuffix("_in")) or (unit and not name and not column):
            return column, seconds_per_unit(unit or shape.units[column])
        if match := re.fullmatch("time(ms|s|sec|us)", key):
            return column, seconds_per_unit(match[1])
    return (0, None) if not shape.headings[0] and _is_ramp(shape) else (None, None)


def _is_ramp(shape: Shape) -> bool:
    """Whether an unnamed first column rises evenly, in steps that only seconds would have."""
    values = [value for cell in shape.cells(0) if (value := parse_number(cell)) is not None]
    steps = [after - before for before, after in zip(values, values[1:], strict=False)]
    even = len(steps) >= 10 and 0 < max(steps) < min(1.3 * min(steps), 0.05)
    return even and len(shape.headings) > 1


def _signal_columns(shape: Shape, time_column: int | None) -> tuple[list[int], list[str]]:
    columns, notes = [], []
    for column, heading in enumerate(shape.headings):
        cells = shape.cells(column)
        numbered = _INDEX.fullmatch(column_key(heading)) and _counts_rows(shape, column)
        if column == time_column or (numbered and (any(shape.headings) or len(cells) >= 10)):
            continue
        if not heading and not cells and any(shape.headings):
            continue
        worded = all(parse_sample(cell) is None for cell in cells) and (
            len(cells) > 1 or bool(cells and heading)
        )
        if worded or re.fullmatch("(comment|note|annotation|remark)s?", column_key(heading)):
            notes.append(f"column {column + 1} holds text, and is left out")
        else:
            columns.append(column)
    return columns, notes


def _signals(path: Path, shape: Shape, columns: list[int], hints: Hints) -> list[Signal]:
    default = stated_unit(shape.titles)
    if default and not mv_per_unit(default) and not hints.unit:
        raise InputError(f"{path}: its unit, {default}, is not a known voltage; give --unit uV, mV or V")
    # `time_s` opens the header of the files that `convert` writes, which are in mV.
    if not default and not hints.unit and column_key(shape.headings[0]) == "time_s":
        default = "mV"
    signals, seen = [], dict[str, int]()
    for column in columns:
        name, unit = split_unit(shape.headings[column])
        if name and (first := seen.setdefault(name_key(name), column)) != column:
            raise InputError(
                f"{path}: columns {first + 1} and {column + 1} are both {name}; rename or remove one"
            )
        signals.append(Signal(name, unit or shape.units[column], default_unit=default))
    return signals


def _timing(
    times: NumberTable,
    seconds: float | None,
    channels: int,
    stated_hz: float | None,
    hints: Hints,
    notes: list[str],
) -> Timing:
    path, known_hz = times.path, stated_hz or hints.rate_hz
    if seconds is None:
        seconds = _time_unit(path, next(times.blocks(), None), known_hz)
    timing = measure(path, lambda: (block[:, 0] * seconds for block in times.blocks()), channels, known_hz)
    if stated_hz and timing.rate_hz and abs(timing.rate_hz / stated_hz - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{path}: states {stated_hz:g} Hz, but its times give {timing.rate_hz:g} Hz; correct or remove one"
        )
    if timing.gaps:
        notes.append(f"its times skip {timing.samples - timing.rows} samples, which are gaps")
    return timing


def _time_unit(path: Path, first: Floats | None, known_hz: float | None) -> float:
    """Seconds in a unit of time that is not stated. Only a step that cannot be anything else is trusted."""
    if first is None or len(first) < 2:
        return 1.0
    times = first[:SAMPLE_ROWS, 0].tolist()
    steps = sorted(after - before for before, after in zip(times, times[1:], strict=False))
    step = steps[len(steps) // 2] or (times[-1] - times[0]) / len(steps)
    if not step >= 0.05:
        return 1.0
    if known_hz:
        return next(
            (unit for unit in (1.0, 1e-3, 1e-6) if 0.6 < step * unit * known_hz < 1.6), 1 / known_hz / step
        )
    raise InputError(
        f"{path}: its times step by {step:g} and have no unit; call that column time_s or time_ms, or give --rate HZ"
    )
