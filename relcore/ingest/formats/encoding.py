"""Finding the encoding of a text file, and checking all its bytes before any is parsed."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from relcore.errors import InputError, quoted

LONGEST_LINE = 1 << 20
MOST_COMPRESSION = 200
"""A gzip file may unpack to this many times its size, or to `ALWAYS_UNPACKED` if that is more."""
ALWAYS_UNPACKED = 1 << 28

_GZIP_SIGNATURE = b"\x1f\x8b"
# UTF-32 comes first, since one of its marks starts with one of UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF16_SAMPLE_BYTES = 400
_MOSTLY = 0.7
_SELDOM = 0.1

_NOT_WINDOWS_1252 = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]"  # Windows-1252 lacks these bytes.
    rb"|[a-z][\x82-\x84\x86-\x8b\x8e\x94\x9f][a-z]"  # This is an accent from a Mac or from DOS.
    rb"|[\x80-\x9f\xa1-\xff]{4}"  # This is a whole word in another script.
)
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\x9f\xa1-\xbf]|\xe2\x80[\x80-\xbf]")
_LONGEST_UNFINISHED_UTF8 = 3
_CONTEXT_BYTES = 10


@dataclass(frozen=True)
class TextFile:
    """A file that has been found to be whole text, with what a parser needs to know of it."""

    path: Path
    is_gzipped: bool
    encoding: str
    has_quotes: bool
    has_padded_quotes: bool
    """This is true if a space stands next to a quote anywhere."""

    def open(self) -> IO[bytes]:
        return _open_unpacked(self.path, self.is_gzipped)


def examine_text(path: Path, name: str, encoding: str | None, setting: str) -> TextFile:
    """Check a whole file, and detect its encoding unless the user's `setting` has given it."""
    with path.open("rb") as file:
        is_gzipped = file.read(2) == _GZIP_SIGNATURE
    has_quotes = False
    has_padded_quotes = False
    line_length = 0
    try:
        encoding = encoding or detected(_chunks(path, name, is_gzipped), name, setting)
        for chunk in _as_utf8(_chunks(path, name, is_gzipped), encoding, name, setting):
            if b"\0" in chunk:
                raise InputError(
                    f"{name}: this is not a text file, a workbook or Parquet. Export it as CSV; "
                    f"if it is text, give its encoding in {setting}."
                )
            line_length = _check_line_length(chunk, line_length, name)
            if b'"' in chunk:
                has_quotes = True
                has_padded_quotes = has_padded_quotes or b' "' in chunk or b'" ' in chunk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"{name}: this gzip file is damaged or incomplete ({error}). Export it again."
        ) from None
    return TextFile(path, is_gzipped, encoding, has_quotes, has_padded_quotes)


def _check_line_length(chunk: bytes, length_so_far: int, name: str) -> int:
    """Check the line that runs on into this chunk. Return the length of the one that runs out."""
    breaks = [position for position in (chunk.find(b"\n"), chunk.find(b"\r")) if position >= 0]
    line_length = length_so_far + min(breaks, default=len(chunk))
    if line_length > LONGEST_LINE:
        raise InputError(
            f"{name}: a line is over the limit of {LONGEST_LINE:,} bytes. Is this the right file?"
        )
    if not breaks:
        return line_length
    last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
    return len(chunk) - last_break - 1


def detected(chunks: Iterable[bytes], name: str, setting: str) -> str:
    """Return the encoding of a text: UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.

    Any other encoding would be a guess, so it is an error that asks for the user's `setting`.
    """
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8 = True
    has_utf8_letters = False
    foreign_error: InputError | None = None
    for index, chunk in enumerate(chunks):
        is_first = index == 0
        if is_first and (encoding := _wide_encoding(chunk)):
            return encoding
        if chunk.isascii() and not _is_inside_character(decoder):
            continue
        if is_utf8:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                is_utf8 = False
        if is_utf8:
            has_utf8_letters = has_utf8_letters or _finished_a_character(decoder, chunk)
        else:
            has_utf8_letters = has_utf8_letters or bool(_UTF8_LETTER.search(chunk))
            foreign_error = foreign_error or _foreign_text_error(chunk, is_first, name, setting)
    if is_utf8 and not _is_inside_character(decoder):
        return "utf-8"
    if foreign_error:
        raise foreign_error
    if has_utf8_letters:
        raise InputError(
            f"{name}: part of this is UTF-8 and part is not, so one label could read in two ways. "
            f"Save it all as UTF-8, or give its encoding in {setting}."
        )
    return "cp1252"


def _is_inside_character(decoder: codecs.IncrementalDecoder) -> bool:
    """Return whether the decoder holds the first bytes of a character, and waits for the rest."""
    pending, _ = decoder.getstate()
    return bool(pending)


def _finished_a_character(decoder: codecs.IncrementalDecoder, chunk: bytes) -> bool:
    """Return whether the chunk just decoded surely gave a whole character beyond ASCII."""
    if not _is_inside_character(decoder):
        return True
    n_beyond_ascii = len(chunk) - len(chunk.decode("ascii", "ignore"))
    return n_beyond_ascii > _LONGEST_UNFINISHED_UTF8


def _foreign_text_error(chunk: bytes, is_first: bool, name: str, setting: str) -> InputError | None:
    """Return an error if a chunk holds bytes that Western text in Windows-1252 would not."""
    foreign = _NOT_WINDOWS_1252.search(chunk)
    if not foreign:
        return None
    place = name
    if is_first:  # The lines of earlier chunks are not counted.
        line = 1 + chunk.count(b"\n", 0, foreign.start())
        place = f"{name}, line {line}"
    excerpt = chunk[max(foreign.start() - _CONTEXT_BYTES, 0) : foreign.end() + _CONTEXT_BYTES]
    garbled = quoted(excerpt.decode("cp1252", "replace"))
    return InputError(
        f"{place}: this is not UTF-8, and as Windows-1252 it reads {garbled}.\n"
        "Save it as UTF-8, or give its encoding (such as cp1250, cp1251, cp850 or mac-roman) "
        f"in {setting}."
    )


def _wide_encoding(start: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if the start of a file shows one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    even_zeros = _share_of_zeros(start[0:_UTF16_SAMPLE_BYTES:2])
    odd_zeros = _share_of_zeros(start[1:_UTF16_SAMPLE_BYTES:2])
    if odd_zeros > _MOSTLY and even_zeros < _SELDOM:
        return "utf-16-le"
    if even_zeros > _MOSTLY and odd_zeros < _SELDOM:
        return "utf-16-be"
    return None


def _share_of_zeros(sample: bytes) -> float:
    return sample.count(0) / max(len(sample), 1)


def _open_unpacked(path: Path, is_gzipped: bool) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if is_gzipped else path.open("rb")


def _chunks(path: Path, name: str, is_gzipped: bool) -> Iterator[bytes]:
    """Yield a file's bytes in chunks, and raise if it unpacks to more than is plausible."""
    limit = max(ALWAYS_UNPACKED, MOST_COMPRESSION * path.stat().st_size)
    size = 0
    with _open_unpacked(path, is_gzipped) as file:
        while chunk := file.read(LONGEST_LINE):
            size += len(chunk)
            if size > limit:
                raise InputError(
                    f"{name}: this unpacks to over the limit of {MOST_COMPRESSION} times its size. "
                    "If it is real, unpack it first."
                )
            yield chunk


def _as_utf8(chunks: Iterable[bytes], encoding: str, name: str, setting: str) -> Iterator[bytes]:
    """Yield the chunks in UTF-8, and raise if they are not valid in their own encoding."""
    decoder = codecs.getincrementaldecoder(encoding)()
    extends_ascii = encoding in ("utf-8", "cp1252")
    try:
        for chunk in chunks:
            if extends_ascii and chunk.isascii() and not _is_inside_character(decoder):
                yield chunk
            else:
                yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(
            f"{name}: this is not whole {encoding} text. Export it again, or correct {setting}."
        ) from None
