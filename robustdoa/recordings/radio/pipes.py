"""Reading from a pipe that may be slow, or may not block."""

from __future__ import annotations

import select
import time
from typing import IO, Any

POLL_SECONDS = 0.002


class Waiting:
    """A stream whose reads come back short only at its end, so that no reader has to wait."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def read(self, size: int = -1, /) -> bytes:
        parts, left = [], size
        while left:
            try:
                # A stream that does not block gives None when it has nothing yet.
                part: bytes | None = self._stream.read(max(left, -1))
            except BlockingIOError:
                part = None
            if part is None:
                self._wait()
            elif not part:
                break
            else:
                parts.append(part)
                left -= len(part)
        return b"".join(parts)

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        content = self.read(len(view))
        view[: len(content)] = content
        return len(content)

    def _wait(self) -> None:
        try:
            select.select([self._stream], [], [])
        except (OSError, TypeError, ValueError):  # it has no descriptor, or is a pipe on Windows
            time.sleep(POLL_SECONDS)
