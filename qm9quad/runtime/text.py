"""Reading text files in any common encoding and with any line ending.

UTF-8, UTF-16 and UTF-32 are recognized. Anything else is read in a guessed Windows code page.
"""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from ..errors import InputError, warn

LONGEST_LINE = 2**20
BLOCK_BYTES = 2**16

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = re.compile("[\udc80-\udcff]+")
"""Bytes that are not UTF-8, as Python's "surrogateescape" error handler keeps them."""
# Byte-order marks turn up inside concatenated files, and DOS editors end a file with Ctrl-Z.
INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\x1a": None, "\xa0": " "})


def read_text(path: Path) -> str:
    with path.open("rb") as stream:
        return "\n".join(read_lines(stream, str(path)))


def read_lines(
    stream: IO[bytes], name: str, note: Callable[[str], None] = warn, longest: int = LONGEST_LINE
) -> Iterator[str]:
    """Yield the stream's lines without their endings.

    `note` is called with a message if the encoding had to be guessed. A line of more than
    `longest` characters is an error, because it suggests that this is the wrong file.
    """
    return chain.from_iterable(_blocks_of_lines(stream, name, note, longest))


def _blocks_of_lines(
    stream: IO[bytes], name: str, note: Callable[[str], None], longest: int
) -> Iterator[list[str]]:
    """Decode a block of bytes at a time, which is much faster than a line at a time."""
    data = stream.read(BLOCK_BYTES)
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    unfinished, count, code_page = "", 0, ""
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError:
            raise InputError(
                f"{name}, after line {count}: broken {encoding} text; save it again as UTF-8"
            ) from None
        if "\0" in text:
            line = count + text[: text.index("\0")].count("\n") + 1
            raise InputError(f"{name}, line {line}: binary data, not text; check the file's format")
        lines = (unfinished + text).split("\n")
        if len(lines[0]) > longest:
            raise InputError(
                f"{name}, line {count + 1}: longer than the limit of {longest:,} characters; "
                "check that this is the right file"
            )
        is_ascii = unfinished.isascii() and text.isascii() and "\x1a" not in unfinished + text
        unfinished = lines.pop() if data else ""
        if not is_ascii:
            if not code_page and (foreign := list(filter(UNDECODED.search, lines))):
                code_page = _guess_code_page(_as_bytes("\n".join(foreign)))
                note(
                    f"{name} is not UTF-8, so it was read as {_name_of(code_page)}, which is a "
                    "guess; check its accented names, or save it as UTF-8"
                )
            lines = [_decoded(line, code_page).translate(INVISIBLE) for line in lines]
        count += len(lines)
        if not data:
            yield [line for line in lines if line]
            return
        yield lines
        data = stream.read(BLOCK_BYTES)


def encoding_of(start: bytes) -> str:
    """Tell the encoding from a file's first bytes. In UTF-16, Latin letters have a zero byte."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _decoded(line: str, code_page: str) -> str:
    """Decode the bytes of a line that were not UTF-8."""
    if code_page == "cp1252":  # files that were edited twice mix it with UTF-8
        return UNDECODED.sub(lambda match: _as_bytes(match[0]).decode(code_page, "replace"), line)
    return _as_bytes(line).decode(code_page, "replace") if UNDECODED.search(line) else line


def _guess_code_page(data: bytes) -> str:
    """Guess the code page of text that is not UTF-8.

    Single accents among Latin letters are too few to tell code pages apart, so such text is taken
    as Western European.
    """
    from charset_normalizer import from_bytes

    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(map(len, runs)) < 1.5 * len(runs):
        return "cp1252"
    usual = ["cp1251", "koi8_r", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1252"]
    best = from_bytes(data, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _name_of(code_page: str) -> str:
    return re.sub("^cp(?=125)", "Windows-", code_page)
