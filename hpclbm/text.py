"""Text files as people save them: any common encoding, any line ending."""

import codecs
import os
import stat

from hpclbm.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u200b\u200e\u200f"),
        # Full-width digits, signs and points.
        **{chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-."},
    }
)


def read_text(path: str | os.PathLike[str], limit_bytes: int) -> str:
    """The text of a file, with "\\n" ending its lines and no byte-order mark."""
    data = read_bytes(path, limit_bytes)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{path} is not whole {encoding.upper()} text; save it again as UTF-8"
            ) from None
        # Numbers and keywords are ASCII in every legacy code page, so this cannot change them.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, not text; save or export it as plain text")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def without_typography(text: str) -> str:
    """Undo a word processor's curly quotes, minus signs, wide digits and unbreakable spaces."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def read_bytes(path: str | os.PathLike[str], limit_bytes: int) -> bytes:
    try:
        status = os.stat(path)
        # A pipe could wait for ever, and every rank must be able to read the same content.
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit_bytes:
            with open(path, "rb") as file:
                return file.read(status.st_size)
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check the path and its permissions"
        ) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a directory" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}; give the path of an ordinary file")
    raise InputError(
        f"{path} has {status.st_size:,} bytes, over the limit of {limit_bytes:,}; "
        "check that it is the right file, or make it smaller"
    )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte of its ASCII characters.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return "utf-8"
