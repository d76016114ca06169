"""Reading text files, with any line ending, in Unicode or in Windows-1252.

PowerShell's `>` writes UTF-16, and Excel writes Windows-1252. Other code pages are not guessed,
since a few names among numbers are too little to tell them apart.
"""

import codecs
import io
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from ..errors import InputError, warn

LONGEST_LINE = 2**20
BLOCK_BYTES = 2**16
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# Byte-order marks turn up inside concatenated files, and DOS editors end a file with Ctrl-Z.
INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\x1a": None, "\xa0": " "})


def encoding_of(data: bytes) -> str:
    """The encoding of these bytes. Binary data count as UTF-8."""
    import chardet

    found = chardet.detect(data, include_encodings=ENCODINGS, compat_names=False)
    return found["encoding"] or "utf-8"


def read_text(path: Path) -> str:
    with path.open("rb") as stream:
        return "\n".join(read_lines(stream, str(path)))


def read_lines(
    stream: IO[bytes], name: str, note: Callable[[str], None] = warn, longest: int = LONGEST_LINE
) -> Iterator[str]:
    """Yield the stream's lines without their endings.

    `note` is called with a message if the text is not Unicode. A line of more than `longest`
    characters is an error, because it suggests that this is the wrong file.
    """
    return chain.from_iterable(_blocks_of_lines(_blocks_of_text(stream, name, note), name, longest))


def _blocks_of_text(stream: IO[bytes], name: str, note: Callable[[str], None]) -> Iterator[str]:
    """Decode the stream. Its first block that is not plain ASCII shows the encoding."""
    decoder = None
    while data := stream.read(BLOCK_BYTES):
        if decoder is None and (b"\0" in data or not data.isascii()):
            data += stream.read(4)  # The block may end within its only letter that is not ASCII.
            encoding = encoding_of(data)
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            if encoding == "cp1252":
                note(
                    f"{name} is not Unicode, so it was read as Windows-1252; if its names come "
                    "out wrong, save it as UTF-8"
                )
        yield decoder.decode(data) if decoder else data.decode()


def _blocks_of_lines(blocks: Iterator[str], name: str, longest: int) -> Iterator[list[str]]:
    """Split a block at a time, which is much faster than reading a line at a time."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    unfinished, count = "", 0
    for block in blocks:
        text = unfinished + newlines.decode(block)
        if not text.isascii() or "\x1a" in text:
            text = text.translate(INVISIBLE)
        if "\0" in text:
            line = count + text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{name}, line {line}: binary data, not text; check the file's format")
        lines = text.split("\n")
        if len(lines[0]) > longest:
            raise InputError(
                f"{name}, line {count + 1}: longer than the limit of {longest:,} characters; "
                "check that this is the right file"
            )
        unfinished = lines.pop()
        count += len(lines)
        yield lines
    if unfinished:
        yield [unfinished]
