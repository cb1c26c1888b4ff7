"""The recent past of a stream, addressed by absolute sample number."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)


class History(Generic[Scalar]):
    """Keeps the newest `length` rows, in one piece. Rows before the stream began are zero."""

    def __init__(self, length: int, shape: tuple[int, ...], dtype: type[Scalar]) -> None:
        self.end = 0
        self._length = length
        self._rows: NDArray[Scalar] = np.zeros((2 * length, *shape), dtype=dtype)
        self._first = -length

    def append(self, rows: NDArray[np.generic]) -> None:
        """Add at most `length` rows."""
        self.grow(len(rows))[...] = rows

    def grow(self, count: int, earlier: int = 0) -> NDArray[Scalar]:
        """Add at most `length` rows, for the caller to fill. So many `earlier` ones come with them."""
        used = self.end - self._first
        if used + count > 2 * self._length:
            self._rows[: self._length] = self._rows[used - self._length : used]
            self._first, used = self.end - self._length, self._length
        self.end += count
        return self._rows[used - earlier : used + count]

    def span(self, start: int, stop: int) -> NDArray[Scalar]:
        """A view of rows start..stop, valid until the next `append`."""
        if not self.end - self._length <= start <= stop <= self.end:
            raise IndexError(f"rows {start}..{stop} are not among the {self._length} before {self.end}")
        return self._rows[start - self._first : stop - self._first]

    def latest(self, count: int) -> NDArray[Scalar]:
        return self.span(self.end - count, self.end)
