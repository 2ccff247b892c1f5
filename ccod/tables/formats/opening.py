"""Opens a file as bytes, unpacking gzip and zip within limits."""

import gzip
import io
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.blanks import Blanks
from ccod.tables.limits import size_text

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MAX_NESTING = 2
_DAMAGE = (zlib.error, LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, UnicodeDecodeError)


class CutOffError(InputError):
    """The file ends early: it is still being written, or its transfer broke."""


@dataclass(frozen=True)
class Member:
    """A file, or one file of an archive. `name` is for messages."""

    name: str
    stream: io.BufferedReader


class _Budget:
    """How much one file may still unpack to."""

    def __init__(self, path: Path, packed_bytes: int) -> None:
        self._path = path
        by_ratio = max(packed_bytes * limits.MAX_PACKING_RATIO, limits.UNPACKED_BYTES_AT_ANY_RATIO)
        self._limit = min(by_ratio, limits.MAX_UNPACKED_BYTES)
        self._spent = 0
        self.blanks = Blanks()

    def spend(self, count: int) -> None:
        self.require(count)
        self._spent += count

    def require(self, count: int) -> None:
        if self._spent + count > self._limit:
            raise InputError(
                f"unpacks to more than {size_text(self._limit)}, the limit for a file of its size",
                self._path,
            )


class _Unpacked(io.RawIOBase):
    def __init__(self, stream: IO[bytes] | gzip.GzipFile, name: str, budget: _Budget) -> None:
        self._stream, self._name, self._budget = stream, name, budget

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _as_input_errors(self._name):
            data = self._stream.read(len(buffer))
        self._budget.spend(len(data))
        self._budget.blanks.count(data, self._name)
        buffer[: len(data)] = data
        return len(data)


def open_members(path: Path) -> Iterator[Member]:
    """The file itself or what is packed in it, told by content and not by name.

    A member can be read until the next one is asked for. A workbook is not unpacked.
    """
    with _as_input_errors(str(path)):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a file", path)
        if status.st_size > limits.MAX_FILE_BYTES:
            raise InputError(
                f"is larger than the limit of {size_text(limits.MAX_FILE_BYTES)}; split it", path
            )
        with path.open("rb") as stream:
            yield from _unpack(Member(str(path), stream), _Budget(path, status.st_size), 0)


def read_whole(member: Member, limit_bytes: int) -> bytes:
    data = bytearray()
    while block := member.stream.read(2**20):
        data += block
        if len(data) > limit_bytes:
            raise InputError(f"is larger than the limit of {size_text(limit_bytes)}", member.name)
    return bytes(data)


def _unpack(member: Member, budget: _Budget, depth: int) -> Iterator[Member]:
    magic = member.stream.peek(4)[:4]
    if not magic.startswith((_GZIP, _ZIP)):
        yield member
    elif depth > _MAX_NESTING:
        raise InputError("holds archives within archives; unpack it", member.name)
    elif magic == _ZIP:
        yield from _unzip(member, budget, depth)
    else:
        with gzip.GzipFile(fileobj=member.stream) as packed:
            yield from _unpack(_limited(packed, member.name, budget), budget, depth + 1)


def _unzip(member: Member, budget: _Budget, depth: int) -> Iterator[Member]:
    stream = member.stream
    if not stream.seekable():
        stream = io.BufferedReader(io.BytesIO(read_whole(member, limits.MAX_WORKBOOK_BYTES)))
    if not zipfile.is_zipfile(stream):
        raise CutOffError("the zip archive or workbook is cut off", member.name)
    with zipfile.ZipFile(stream) as archive:
        entries = [entry for entry in archive.infolist() if _is_content(entry.filename)]
        if len(entries) > limits.MAX_ARCHIVE_MEMBERS:
            raise InputError(f"holds over {limits.MAX_ARCHIVE_MEMBERS:,} files", member.name)
        budget.require(sum(entry.file_size for entry in entries))
        if "xl/workbook.xml" in archive.namelist():
            stream.seek(0)
            yield Member(member.name, stream)
            return
        for entry in entries:
            name = f"{member.name}:{repr(entry.filename)[1:-1]}"
            if entry.flag_bits & 1:
                raise InputError("is protected by a password", name)
            with archive.open(entry) as packed:
                yield from _unpack(_limited(packed, name, budget), budget, depth + 1)


def _is_content(name: str) -> bool:
    return not name.endswith("/") and not PurePosixPath(name).name.startswith(".")


def _limited(packed: IO[bytes] | gzip.GzipFile, name: str, budget: _Budget) -> Member:
    return Member(name, io.BufferedReader(_Unpacked(packed, name, budget)))


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise CutOffError("the packed file is cut off", name) from None
    except (*_DAMAGE, NotImplementedError, ValueError) as error:
        raise InputError(f"cannot be unpacked: {error}", name) from None
    except FileNotFoundError:
        raise InputError("there is no such file", name) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", name) from None
