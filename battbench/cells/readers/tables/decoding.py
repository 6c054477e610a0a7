"""From a text file's bytes to its lines.

chardetng, Firefox's detector, judges the first megabyte. ``--encoding`` overrules it, and a byte-order mark overrules
both. UTF-16 without a mark needs the flag unless its names are Western, and so does big-endian UTF-32.
"""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO

import chardetng_py
import webencodings

from battbench.cells.readers.options import ImportOptions

PIECE_BYTES = 2**21
HEAD_BYTES = 2**20


@dataclass(frozen=True)
class Piece:
    """Lines that follow each other in a file."""

    first_line: int
    """The number of the first, counted from 1."""
    lines: list[str]


def find_encoding(head: bytes, options: ImportOptions) -> webencodings.Encoding:
    """Return the encoding of text that starts with these bytes. In decoding, a byte-order mark overrules it."""
    if options.encoding:
        return webencodings.Encoding(options.encoding, codecs.lookup(options.encoding))
    detector = chardetng_py.EncodingDetector()
    detector.feed(head, last=False)
    # A European domain has a lone degree sign read as such, and not as half of a Chinese character.
    return webencodings.lookup(detector.guess(tld=b"de", allow_utf8=True))


def decode(stream: IO[bytes], options: ImportOptions) -> tuple[Iterator[Piece], str]:
    """Return the stream's lines, in one piece or more, and the name of its encoding."""
    guess = find_encoding(stream.read(HEAD_BYTES), options)
    stream.seek(0)
    texts, encoding = webencodings.iter_decode(iter(partial(stream.read, PIECE_BYTES), b""), guess)
    return _pieces(texts), encoding.name


def split_lines(text: str) -> list[str]:
    """Return the lines, of which the last is what follows the last line break. Characters that only pad are dropped."""
    for padding in "\0\ufeff\x1a":
        text = text.replace(padding, "")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _pieces(texts: Iterator[str]) -> Iterator[Piece]:
    first_line = 1
    text = next(texts, "")
    for following in texts:
        # The last line is held back, since the rest of it, or of its line break, opens the following text.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -2)) + 1
        lines = split_lines(text[:end])[:-1]
        yield Piece(first_line, lines)
        first_line += len(lines)
        text = text[end:] + following
    yield Piece(first_line, split_lines(text))
