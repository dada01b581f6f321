"""A text file in any usual encoding, as blocks of whole lines in UTF-8."""

import codecs
from collections.abc import Iterator

from ndsm.errors import InputError
from ndsm_data import limits
from ndsm_data.files import File
from ndsm_data.series import NoReadingsError

BLOCK_BYTES = limits.MB // 2  # which stays in the processor's cache
_MARKS = {"utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"), "utf-16": (b"\xff\xfe", b"\xfe\xff")}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ndsm-windows-1252", _as_windows_1252)


def _wide_encoding(file: File) -> str | None:
    head = file.head(4_096)
    if head.startswith(b"%PDF"):
        raise NoReadingsError(f"{file.name}: a PDF document. Download the readings as CSV, xlsx or XML.")
    for encoding, mark in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 or 13 < byte < 26 for byte in head) > len(head) / 50:
        raise NoReadingsError(f"{file.name}: not text. Give a CSV, xlsx, Green Button or NEM12 file.")
    return None


def pieces(file: File, size: int) -> Iterator[bytes]:
    """The file in UTF-8, cut anywhere. Bytes that are not UTF-8 are taken as Windows-1252."""
    wide = _wide_encoding(file)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "ndsm-windows-1252")
    with file.open() as stream:
        while stream.tell() < file.most_bytes and (data := stream.read(size)):
            if wide or not data.isascii() or decoder.getstate()[0]:
                data = decoder.decode(data).replace("\ufeff", "").encode()
            yield data
    yield decoder.decode(b"", final=True).encode()


def blocks(file: File, size: int | None = None) -> Iterator[bytes]:
    """Whole lines, each ending in a line feed, which a carriage return may precede."""
    rest = b""
    bare_returns = None
    for piece in pieces(file, size or BLOCK_BYTES):
        if bare_returns is None and (b"\n" in piece or b"\r" in piece[:-1]):
            bare_returns = b"\n" not in piece
        data = rest + (piece.replace(b"\r", b"\n") if bare_returns else piece)
        _check_line_lengths(file, data)
        cut = _end_of_records(data)
        rest = data[cut:]
        if cut:
            yield data[:cut]
    if rest := rest.rstrip(b"\x1a\x00"):
        yield rest + b"\n"


def _check_line_lengths(file: File, data: bytes) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        start = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            problem = f"a line is over the limit of {limits.LINE_BYTES // limits.MB} MB"
            raise InputError(f"{file.name}: {problem}. Check that this is a meter file.")


def _end_of_records(data: bytes) -> int:
    """After the last line end that is outside quotes, or after the last one if a quote never closes."""
    last = cut = data.rfind(b"\n") + 1
    inside = b'"' in data and data.count(b'"', 0, cut) % 2
    for _ in range(20):
        if not inside:
            return cut
        before = data.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        inside ^= data.count(b'"', before, cut) % 2
        cut = before
    return last


def lines(block: bytes) -> list[str]:
    text = block.decode().replace("\x00", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n").split("\n")[:-1]
