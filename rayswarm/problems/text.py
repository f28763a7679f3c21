"""The text of files that other programs and editors wrote, in whatever encoding they chose."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# A byte that is not UTF-8 most likely comes from Windows' western code page.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\x1a\ufeff\u200b\u200e\u200f\u2060]")


def encoding_of(start: bytes) -> str:
    """The encoding of a file that starts so. A byte-order mark then decodes to U+FEFF."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def visible_text(data: bytes, encoding: str) -> str:
    """What a reader would see: no colour codes or marks, and plain line ends and minus signs."""
    if encoding == "utf-8":
        text = data.decode(encoding, "surrogateescape")
        text = text if text.isascii() else text.translate(_STRAY_BYTES)
    else:
        text = data.decode(encoding, "replace")
    return re.sub(r"\r+\n?", "\n", _INVISIBLE.sub("", text)).replace("\N{MINUS SIGN}", "-")
