"""Turns text in any usual encoding into blocks of whole lines of UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.blanks import Blanks
from ccod.tables.formats.opening import Member
from ccod.tables.tally import Tally

BLOCK_BYTES = 24 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1251", "gb18030", "cp932", "cp949", "cp950"),
    *("cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
)
_MAX_LINES_IN_A_VALUE = 100


def text_blocks(
    member: Member, encoding: str | None, tally: Tally, expected_words: Sequence[str] = ()
) -> Iterator[bytes]:
    """Every block but the last ends in a line feed. `expected_words` help to tell a code page."""
    first = member.stream.read(max(BLOCK_BYTES, 256))
    raw: Iterable[bytes] = chain([first], iter(lambda: member.stream.read(BLOCK_BYTES), b""))
    if member.stream.seekable():  # what is unpacked has been counted on its way
        raw = Blanks().watch(raw, member.name)
    encoding = _marked_encoding(first) or encoding
    if encoding:
        raw = _transcoded(raw, encoding, member.name)
    code_page = None
    for block in _whole_lines(raw, member.name):
        if not block.isascii() and not _is_utf8(block):
            code_page = code_page or _guess_code_page(block, expected_words)
            tally.note(
                f"Text that is not UTF-8 was read as {code_page}; set `encoding` if that is wrong."
            )
            block = b"\n".join(_as_utf8(line, code_page) for line in block.split(b"\n"))
        yield block.replace(b"\0", b"") if b"\0" in block else block


def clean_text(text: str) -> str:
    """An id or label without what padding, quoting and spreadsheets put around it."""
    text = unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff")
    wrapped = re.fullmatch(r'=?"([^"]*)"|\'([-=+@].*)', text)
    return (wrapped[1] or wrapped[2] or "") if wrapped else text


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _transcoded(raw: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(raw, encoding):
            yield text.encode()
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"is not valid {encoding} text: {cause}", name) from None


def _whole_lines(raw: Iterable[bytes], name: str) -> Iterator[bytes]:
    rest = b""
    for block in raw:
        if b"\r" in block or rest.endswith(b"\r"):
            block, rest = _with_line_feeds(rest + block), b""
        end = _last_row_end(block, rest.count(b'"'))
        if end:
            yield b"".join((rest, memoryview(block)[:end]))
        rest = block[end:] if end else rest + block
        if len(rest) > limits.MAX_LINE_BYTES:
            limit = limits.size_text(limits.MAX_LINE_BYTES)
            raise InputError(f"has a line longer than the limit of {limit}", name)
    if rest:
        yield rest.replace(b"\r", b"\n")


def _with_line_feeds(block: bytes) -> bytes:
    """A carriage return at the very end stays, since its line feed may be in the next block."""
    block = block.replace(b"\r\n", b"\n")
    if block.find(b"\r", 0, -1) < 0:
        return block
    return block[:-1].replace(b"\r", b"\n") + block[-1:]


def _last_row_end(block: bytes, quotes_before: int) -> int:
    """Just past the last line feed outside quotes; where quotes never pair, past the last."""
    last = end = block.rfind(b"\n") + 1
    quotes = quotes_before + (block.count(b'"', 0, end) if b'"' in block else 0)
    for _ in range(_MAX_LINES_IN_A_VALUE):
        if quotes % 2 == 0 or end == 0:
            return end
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', start, end), start
    return last


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _as_utf8(line: bytes, code_page: str) -> bytes:
    if code_page != "cp1252":
        return line.decode(code_page, "replace").encode()
    # A file edited on two systems holds UTF-8 and single Western bytes side by side.
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(code_page, "replace"),
        line.decode(errors="surrogateescape"),
    ).encode()


def _guess_code_page(block: bytes, expected_words: Sequence[str]) -> str:
    sample = b"\n".join([line for line in block.split(b"\n") if not _is_utf8(line)][:500])
    words = [word for word in expected_words if not word.isascii()][:2000]
    for code_page in _CODE_PAGES if words else ():
        with suppress(UnicodeDecodeError):
            text = sample.decode(code_page)
            if any(word in text for word in words):
                return code_page
    # Western text has accents here and there; other scripts fill whole words with high bytes.
    if not re.search("[\udc80-\udcff][^\0-\x7f]{2}", sample.decode(errors="surrogateescape")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
