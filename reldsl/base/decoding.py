"""Bytes into text, and pasted text into what was meant."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
# Windows reads the five bytes that its code page leaves out as Latin-1 does.
_WESTERN_CHARACTERS = "".join(bytes([byte]).decode(WESTERN, "ignore") or chr(byte) for byte in range(256))

ODD_SPACES = "\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
INVISIBLE = "\u00ad\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"
DASHES = "\u2010\u2011\u2012\u2013\u2212"
_CURLY = "“”„‟«»″＂"
_ANYWHERE = str.maketrans(dict.fromkeys(ODD_SPACES + "\f\v", " "))
_OUTSIDE_STRINGS = dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE, " ") | dict.fromkeys("‘’", "'")
_PASTED = re.compile(
    rf'#[^\n]*|"(?:[^"\n]|"")*+"(?!\w)|["{_CURLY}][^"{_CURLY}\n]*["{_CURLY}]|[{_CURLY}{"".join(_OUTSIDE_STRINGS)}]'
)


class NotText(ValueError):
    """Its text completes a sentence that starts with the file's name."""


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 3 and low.count(0) < len(low) / 10:
            return encoding
    return None


def decode_marking_guess(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed. A byte-order mark outranks `encoding`."""
    encoding, guessed = marked_encoding(content) or encoding, False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise NotText(f"cannot be read as `{encoding}`: there is no such encoding") from None
    except ValueError:
        if encoding:
            raise NotText(f"is not valid {encoding} text") from None
        text, guessed = codecs.charmap_decode(content, "strict", _WESTERN_CHARACTERS)[0], True
    # DOS ends a file with Ctrl-Z, and some tools pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise NotText("is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Some systems save `ö` as two characters, and a name must match however it was saved.
    return unicodedata.normalize("NFC", text), guessed


def decode(content: bytes) -> str:
    """With `\\n` line ends and no byte-order mark. Raises `NotText`."""
    return decode_marking_guess(content)[0]


def _mended(found: re.Match[str]) -> str:
    piece = found[0]
    if piece[0] == "#":
        return piece
    return f'"{piece[1:-1]}"' if len(piece) > 1 else _OUTSIDE_STRINGS.get(piece, '"')


def tidy_script(text: str) -> str:
    """Mends what pasting does to a script. Every character keeps its offset."""
    if text.isascii():
        return text.replace("\f", " ").replace("\v", " ")
    return _PASTED.sub(_mended, text.translate(_ANYWHERE))
