"""A file's text, whatever its encoding and line ends."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from robustdoa.errors import InputError, require_file

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line ends."""
    require_file(path)
    if path.stat().st_size > max_bytes:
        raise InputError(
            f"{path} is over {max_bytes / 1e6:g} MB, the limit for this kind of text file. "
            "Check that it is the right file; save long recordings as .npy."
        )
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 3:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages differ only in titles and names; their digits are all the same.
        text = "\0" if encoding else raw.decode("cp1252", errors="replace")
    if re.search("[\0-\x08\x0e-\x19]", text[:10_000]):
        raise InputError(f"{path} is not a text file. Check its name, or save it as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
