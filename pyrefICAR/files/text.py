"""From bytes to text, whatever program saved it."""

import codecs
import re
from pathlib import Path
from unicodedata import normalize

from ..errors import InputError, notify
from .access import reading
from .foreign import check_is_text
from .packed import TEXT, unpacked_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = 'Give its encoding, such as encoding="cp1250" (--encoding, or --graph-encoding).'


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with \\n for every kind of line end."""
    with reading(path, "text"):
        raw = unpacked_bytes(path, "If it is a real table, unpack it and give that file.", TEXT)
    check_is_text(path, raw[:100])
    text = _decode(raw, encoding or _evident_encoding(raw), path.name)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = normalize("NFC", text)  # an accent is one character, however it was typed
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise line_error(path.name, line, "this is binary data, not text. Check the file's format")
    if not text or text.isspace():
        raise line_error(path.name, 1, "the file is empty")
    return text


def decode_cell(raw: bytes, encoding: str | None, name: str) -> str:
    """One string of a file that does not declare its encoding, by the rule for a file of text."""
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. {_REMEDY}") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"'{name}' does not hold {encoding} text. {_REMEDY}") from None
    notify(
        f"'{name}' has text that is not UTF-8, so it was read as Windows-1252. Numbers are "
        f"unaffected. Do names look wrong? {_REMEDY}"
    )
    return _as_western(raw)


def line_error(name: str, line: int, problem: str) -> InputError:
    return InputError(f"'{name}', line {line}: {problem}.")


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if half.count(0) > 0.6 * len(half):
            return encoding
    return None


def _decode(raw: bytes, encoding: str | None, name: str) -> str:
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. {_REMEDY}") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise line_error(name, line, f"this is not {encoding} text. {_REMEDY[:-1]}") from None
    if b"\0" not in raw:
        notify(
            f"'{name}' is not UTF-8 (line {line}), so it was read as Windows-1252. Numbers are "
            f"unaffected. Do names look wrong? {_REMEDY}"
        )
    return _as_western(raw)


def _as_western(raw: bytes) -> str:
    try:
        return raw.decode("cp1252")
    except UnicodeError:
        return raw.decode("latin-1")
