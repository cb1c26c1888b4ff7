"""Numeric arrays in MATLAB, NumPy and text files, named as `FILE` or `FILE:VAR`."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rotorbox.errors import InputError
from rotorbox.formats import matlab73
from rotorbox.formats.assembly import listing
from rotorbox.formats.limits import check_array
from rotorbox.formats.numeric_text import count_numbers
from rotorbox.formats.tables import DELIMITERS, SPACES, split_cells
from rotorbox.formats.text import open_binary, parse_number, read_text

Array = NDArray[Any]
NUMERIC_KINDS = "iufb"
MAX_TEXT_ARRAY_BYTES = 256 << 20
_MAX_NESTING = 4


def split_spec(spec: str | Path) -> tuple[Path, str | None]:
    """A file whose own name has a colon wins over `FILE:VAR`."""
    file, colon, variable = str(spec).rpartition(":")
    if not colon or not file or Path(spec).exists() or "/" in variable or "\\" in variable:
        return Path(spec), None
    return Path(file), variable.strip() or None


def array_format(path: Path) -> str | None:
    with open_binary(path) as file:
        start = file.read(128)
    if start.startswith(b"\x93NUMPY"):
        return "NumPy"
    if start.startswith(b"PK\x03\x04") and b".npy" in start:
        return "NumPy archive"
    if start[124:] in (b"\0\1IM", b"\1\0MI") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        return "MATLAB"
    return matlab73.FORMAT if start[124:] in (b"\0\2IM", b"\2\0MI") else None


def load_array(spec: str | Path) -> Array:
    """The named variable, or the file's only matrix."""
    path, name = split_spec(spec)
    if array_format(path) is None and name is None:
        return _text_matrix(path)
    name, array = choose(path, load_variables(path), name)
    if array_format(path) != matlab73.FORMAT:
        return array
    with library_errors(path, matlab73.FORMAT):
        return matlab73.load(path, name)


def load_variables(path: Path) -> dict[str, Array]:
    """Every array of numbers or text in a file. The fields of a MATLAB struct are `struct.field`.

    A large array in a MATLAB 7.3 file has only its shape and type: see `matlab73.outline`.
    """
    format = array_format(path)
    if format is None:
        raise InputError(f"{path}: is not a MATLAB or NumPy file, so it has no variables to name")
    with library_errors(path, format), warnings.catch_warnings(action="ignore"):
        if format == "MATLAB":
            return _matlab_variables(path)
        if format == matlab73.FORMAT:
            return matlab73.outline(path)
        return _numpy_variables(path, archive=format != "NumPy")


def choose(path: Path, variables: dict[str, Array], name: str | None) -> tuple[str, Array]:
    numeric = {key: value for key, value in variables.items() if value.dtype.kind in NUMERIC_KINDS}
    if name is None:
        matrices = [key for key, value in numeric.items() if sum(n > 1 for n in value.shape) > 1]
        candidates = matrices or [key for key, value in numeric.items() if value.size > 1] or list(numeric)
        if len(candidates) == 1:
            return candidates[0], numeric[candidates[0]]
    elif name in numeric:
        return name, numeric[name]
    if not numeric:
        raise InputError(f"{path}: holds no signal: it has no array of real numbers")
    largest_first = sorted(numeric, key=lambda key: -numeric[key].size)
    choices = listing([f"{key} ({'x'.join(map(str, numeric[key].shape))})" for key in largest_first], 12)
    problem = "holds several arrays" if name is None else f"has no array of real numbers called {name}"
    raise InputError(f"{path}: {problem}; name one as {path.name}:VAR, from {choices}")


@contextmanager
def library_errors(path: Path, format: str) -> Iterator[None]:
    """The libraries report a damaged file by almost any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: is a damaged {format} file: {str(error)[:200]}") from None


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Shape, whether in column order, and type. The file is left at the first value."""
    npy: Any = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, by_column, dtype = read(file)
    return shape, by_column, dtype


def _numpy_variables(path: Path, archive: bool) -> dict[str, Array]:
    if not archive:
        with path.open("rb") as file:
            shape, _, dtype = npy_header(file)
        check_array(path, math.prod(shape) * -(-dtype.itemsize // 8))
        return {} if dtype.hasobject else {"array": np.load(path)}
    names, values = [], 0
    with zipfile.ZipFile(path) as members:
        for member in members.namelist():
            with members.open(member) as stored:
                shape, _, dtype = npy_header(stored)
            if not dtype.hasobject:
                names.append(member.removesuffix(".npy"))
                values += math.prod(shape) * -(-dtype.itemsize // 8)
    check_array(path, values)
    with np.load(path) as arrays:
        return {name: arrays[name] for name in names}


def _matlab_variables(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        check_array(path, sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        file.seek(0)
        stored = loadmat(file)
    return dict(item for k, v in stored.items() if not k.startswith("__") for item in _flatten(path, k, v))


def _flatten(path: Path, name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if hasattr(value, "toarray"):
        check_array(path, math.prod(value.shape))
        value.check_format()
        yield name, value.toarray()
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names:
        if value.size == 1 and name.count(".") < _MAX_NESTING:
            for field in value.dtype.names:
                yield from _flatten(path, f"{name}.{field}", value[field].item())
    elif not value.dtype.hasobject:
        yield name, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield name, np.array(["".join(cell.flat) for cell in value.flat], dtype=str)


def _text_matrix(path: Path) -> Array:
    """Rows of numbers, under any title or header. Comments may stand anywhere."""
    lines = [re.split("[#%]", line)[0] for line in read_text(path, MAX_TEXT_ARRAY_BYTES).split("\n")]
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;")]
    delimiter = next((d for d in DELIMITERS if filled and len(_numbers(filled[-1][1], d)) > 1), SPACES)
    rows: list[list[float]] = []
    for number, line in filled:
        row = _numbers(line, delimiter)
        if len(rows) == 1 and len(rows[0]) == 1 < len(row):
            rows.clear()  # A count of the rows, as some mesh files have.
        if rows and len(row) != len(rows[0]):
            raise InputError(f"{path}: line {number} is not a row of {len(rows[0])} numbers")
        if not row and count_numbers(line, delimiter):
            raise InputError(f"{path}: line {number} has a cell that is empty or not a number")
        if row:
            rows.append(row)
    if not rows:
        raise InputError(f"{path}: holds no rows of numbers")
    return np.array(rows)


def _numbers(line: str, delimiter: str) -> list[float]:
    cells = split_cells(line.rstrip(" \t,;"), delimiter)
    values = [math.nan if cell.lower() == "nan" else parse_number(cell) for cell in cells]
    return [] if None in values else [value for value in values if value is not None]
