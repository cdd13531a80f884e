"""The one place where a user's file becomes text."""

import codecs
import os
import re

from pollsym.errors import InputError, TooLargeError

MAX_BYTES = 32 * 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOCUMENTS = {
    b"PK\x03\x04": "a workbook or another zipped document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF-": "a PDF",
    b"{\\rtf": "a rich-text document",
}


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file. A refusal does not name the file: the caller does."""
    try:
        with open(path, "rb") as file:
            return decode(file.read(MAX_BYTES + 1))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it ({getattr(error, 'strerror', error)}); check the path") from None


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with no byte-order mark and with \\n ending each line."""
    if len(data) > MAX_BYTES:
        raise TooLargeError(f"it is above the limit of {MAX_BYTES // 2**20} MB; give a smaller file")
    for signature, kind in _DOCUMENTS.items():
        if data.startswith(signature):
            raise InputError(f"this is {kind}; save it as plain text, or a spreadsheet as CSV")
    try:
        wide = _wide_encoding(data)
        text = data.decode(wide) if wide else "".join(map(_narrow_line, data.splitlines(keepends=True)))
    except UnicodeDecodeError:
        raise InputError("its text encoding is unknown or it is cut short; save it as UTF-8") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8 text")
    return re.sub(r"\r\r?\n?", "\n", text.replace("\ufeff", ""))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    start = data[:4096].rstrip(b"\0")
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return None


def _narrow_line(line: bytes) -> str:
    # Line by line, since a UTF-8 file may have been added to in a Windows editor.
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252")
