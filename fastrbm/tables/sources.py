"""From a file to its bytes, and from those to text."""

import codecs
import gzip
import zlib
from pathlib import Path

from fastrbm.core.arguments import PathLike
from fastrbm.core.memory import require_memory

MAX_BYTES = 2**34
MAX_LINE = 10**6
_CHUNK = 2**24
_BINARY = (b"\x93NUMPY", b"SIMPLE  =", b"\x89HDF")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and spreadsheets put in place of a minus, a space, a quote or nothing.
_LOOKALIKES = {
    "\u2212": "-",
    "\u2013": "-",
    "\xa0": " ",
    "\u202f": " ",
    "\u201c": '"',
    "\u201d": '"',
}
_LOOKALIKES |= {"\ufeff": "", "\u200b": ""}


def read_bytes(path: PathLike) -> bytes:
    """The file's content, unpacked if it is gzip. An endless one is stopped early."""
    chunks: list[bytes] = []
    size = 0
    with Path(path).open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        try:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                size += len(chunk)
                if size > MAX_BYTES:
                    raise ValueError(f"{path} holds more than the limit of {MAX_BYTES >> 30} GiB")
                require_memory(6 * size, f"reading the first {size / 1e6:,.0f} MB of {path}")
                if not chunks[0].startswith(_BINARY):
                    _refuse_endless_lines(chunk, path)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{path} is a truncated or damaged gzip file: {error}") from error
    return b"".join(chunks)


def _refuse_endless_lines(chunk: bytes, path: PathLike) -> None:
    for start in range(0, len(chunk) - MAX_LINE, MAX_LINE):
        if all(chunk.find(end, start, start + MAX_LINE) < 0 for end in (b"\n", b"\r")):
            raise ValueError(f"{path} has a line of over {MAX_LINE:,} bytes; put one lens on each")


def decode(data: bytes, path: PathLike) -> str:
    """Text with plain line ends, minus signs and spaces."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a spreadsheet or an archive; export the table as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:100].count(0) > len(data[:100]) / 4:
        encoding = "utf-16-be" if data[:100:2].count(0) > data[1:100:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is not text, or is cut short: {error}") from error
        # Numbers are the same in every code page, so a wrong guess can spoil only unused words.
        text = data.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for odd, plain in {} if text.isascii() else _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text.removesuffix("\x1a")
