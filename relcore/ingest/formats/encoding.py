"""Finds the encoding of a text, and checks all its bytes before any is parsed."""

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
MOST_PACKING = 200
FREE_UNPACKING = 1 << 28

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In Western text these bytes do not occur: those that Windows-1252 lacks, the accented letters of the Mac and DOS
# code pages where they follow a letter, and whole words in another script.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\x82-\x84\x86-\x8b\x8e\x94\x9f][a-z]|[\x80-\x9f\xa1-\xff]{4}"
)
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\x9f\xa1-\xbf]|\xe2\x80[\x80-\xbf]")


@dataclass(frozen=True)
class Text:
    path: Path
    packed: bool
    encoding: str
    has_quotes: bool
    pads_quotes: bool

    def open(self) -> IO[bytes]:
        return _opened(self.path, self.packed)


def examined(path: Path, name: str, encoding: str | None, cure: str) -> Text:
    """`cure` names the setting that gives the encoding."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        encoding = encoding or detected(_chunks(path, name, packed), name, cure)
        has_quotes = pads_quotes = False
        open_line = 0
        for chunk in _as_utf8(_chunks(path, name, packed), encoding, name, cure):
            if b"\0" in chunk:
                raise InputError(
                    f"{name}: this is not a text file, a workbook or Parquet. Export it as CSV; if it is text, "
                    f"give its encoding in {cure}."
                )
            first = min(
                (at for end in (b"\n", b"\r") if (at := chunk.find(end)) >= 0), default=len(chunk)
            )
            if open_line + first > LONGEST_LINE:
                raise InputError(
                    f"{name}: a line is over the limit of {LONGEST_LINE:,} bytes. Is this the right file?"
                )
            last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            open_line = open_line + len(chunk) if last < 0 else len(chunk) - last - 1
            if b'"' in chunk:
                has_quotes, pads_quotes = True, pads_quotes or b' "' in chunk or b'" ' in chunk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"{name}: this gzip file is damaged or incomplete ({error}). Export it again."
        ) from None
    return Text(path, packed, encoding, has_quotes, pads_quotes)


def detected(chunks: Iterable[bytes], name: str, cure: str) -> str:
    decoder, is_utf8, line = codecs.getincrementaldecoder("utf-8")(), True, 1
    foreign: tuple[int, bytes] | None = None
    seems_utf8 = False
    for number, chunk in enumerate(chunks):
        if number == 0 and (marked := _marked(chunk)):
            return marked
        if chunk.isascii() and not decoder.getstate()[0]:
            continue
        try:
            if is_utf8:
                decoder.decode(chunk)
        except UnicodeDecodeError:
            is_utf8 = False
        if is_utf8:
            seems_utf8 = (
                seems_utf8
                or not decoder.getstate()[0]
                or len(chunk.decode("ascii", "ignore")) < len(chunk) - 3
            )
            continue
        seems_utf8 = seems_utf8 or bool(_UTF8_LETTER.search(chunk))
        if not foreign and (odd := _NOT_WESTERN.search(chunk)):
            line += chunk.count(b"\n", 0, odd.start())
            foreign = line * (number == 0), chunk[max(odd.start() - 10, 0) : odd.end() + 10]
    if is_utf8 and not decoder.getstate()[0]:
        return "utf-8"
    if foreign:
        place = f"{name}, line {foreign[0]}" if foreign[0] else name
        garbled = quoted(foreign[1].decode("cp1252", "replace"))
        raise InputError(
            f"{place}: this is not UTF-8, and as Windows-1252 it reads {garbled}.\n"
            f"Save it as UTF-8, or give its encoding (such as cp1250, cp1251, cp850 or mac-roman) in {cure}."
        )
    if seems_utf8:
        raise InputError(
            f"{name}: part of this is UTF-8 and part is not, so one label could read in two ways. "
            f"Save it all as UTF-8, or give its encoding in {cure}."
        )
    return "cp1252"


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of Latin text is zero.
    even, odd = (start[side:400:2].count(0) / max(len(start[side:400:2]), 1) for side in (0, 1))
    return (
        "utf-16-le"
        if odd > 0.7 and even < 0.1
        else "utf-16-be"
        if even > 0.7 and odd < 0.1
        else None
    )


def _opened(path: Path, packed: bool) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")


def _chunks(path: Path, name: str, packed: bool) -> Iterator[bytes]:
    most, size = max(FREE_UNPACKING, MOST_PACKING * path.stat().st_size), 0
    with _opened(path, packed) as file:
        while chunk := file.read(LONGEST_LINE):
            if (size := size + len(chunk)) > most:
                raise InputError(
                    f"{name}: this unpacks to over the limit of {MOST_PACKING} times its size. If it is real, "
                    "unpack it first."
                )
            yield chunk


def _as_utf8(chunks: Iterable[bytes], encoding: str, name: str, cure: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            plain = (
                encoding in ("utf-8", "cp1252") and chunk.isascii() and not decoder.getstate()[0]
            )
            yield chunk if plain else decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(
            f"{name}: this is not whole {encoding} text. Export it again, or correct {cure}."
        ) from None
