"""From bytes to text with plain line ends, minus signs and spaces."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from fastrbm.core.arguments import PathLike

MAX_LINE = 10**6
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or an archive; export the table as CSV",
    rb"\x89HDF": "HDF5, not a text table; if fastrbm saved it, open it with load",
    rb"PAR1|ARROW1": "a Parquet or Arrow file; export the table as CSV or FITS",
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|\x1f\x9d|7z\xbc\xaf|\x5d\0\0": (
        "packed in a way other than gzip, bz2 or xz; unpack it first"
    ),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "packed twice; unpack it first",
    rb".{257}ustar": "a tar archive; take the table out of it",
    rb"%PDF-|\{\\rtf": "a document; export the table as CSV",
}
# What word processors and spreadsheets put in place of a minus, a space, a quote or nothing.
_LOOKALIKES = dict.fromkeys("\u2212\u2013\uff0d", "-") | dict.fromkeys("\xa0\u202f\u3000", " ")
_LOOKALIKES |= dict.fromkeys("\u201c\u201d", '"') | dict.fromkeys("\ufeff\u200b", "")
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")


def is_text(start: bytes) -> bool:
    """Judged by a file's first few thousand bytes."""
    return not _CONTROL.search(start.decode(_wide_encoding(start) or "latin-1", errors="replace"))


def refuse_endless_lines(chunk: bytes, path: PathLike) -> None:
    for start in range(0, len(chunk) - MAX_LINE, MAX_LINE):
        if all(chunk.find(end, start, start + MAX_LINE) < 0 for end in (b"\n", b"\r")):
            raise ValueError(f"{path} has a line of over {MAX_LINE:,} bytes; put one row on each")


def decode(data: bytes, path: PathLike) -> str:
    _require_text(data[:4096], path)
    return _plain(_as_wide(data, path) if _wide_encoding(data) else _as_narrow(data))


def decode_in_blocks(chunks: Iterable[bytes], path: PathLike) -> Iterator[str]:
    """The same as `decode`, some whole lines at a time."""
    rest = b""
    for index, chunk in enumerate(chunks):
        if not index:
            _require_text(chunk[:4096], path)
            wide = _wide_encoding(chunk)
            decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
        rest += decoder.decode(chunk).encode() if decoder else chunk
        refuse_endless_lines(rest, path)
        end = 1 + max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1))
        yield _plain(_as_narrow(rest[:end]))
        rest = rest[end:]
    yield _plain(_as_narrow(rest))


def _require_text(start: bytes, path: PathLike) -> None:
    for mark, what in _NOT_TEXT.items():
        if re.match(mark, start, re.DOTALL):
            raise ValueError(f"{path} is {what}")
    if not is_text(start):
        raise ValueError(f"{path} is neither text nor a binary table of a known format")


def _wide_encoding(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    start = data[:100]
    if start.count(0) <= len(start) / 4:
        return None
    order = "be" if start[::2].count(0) > start[1::2].count(0) else "le"
    return f"utf-{32 if start.count(0) > 0.6 * len(start) else 16}-{order}"


def _as_wide(data: bytes, path: PathLike) -> str:
    try:
        return data.decode(_wide_encoding(data) or "")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not text, or is cut short: {error}") from error


def _as_narrow(data: bytes) -> str:
    """Numbers are the same in every code page, so a wrong guess can spoil only words.

    But Japanese text must not pass for Western: its first bytes are those of quotes and dashes,
    and its second may be a bar. Western quotes and dashes beside a number are never valid in it.
    """
    with suppress(UnicodeDecodeError):
        return data.decode()
    if re.search(rb"[\x81-\x9f]", data):
        with suppress(UnicodeDecodeError):
            if "\uf8f0" not in (text := data.decode("cp932")):  # a Western no-break space
                return text
    return data.decode("cp1252", errors="replace")


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for odd, plain in {} if text.isascii() else _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text.removesuffix("\x1a")
