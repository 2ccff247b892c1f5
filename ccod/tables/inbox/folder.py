"""A folder that measurement files arrive in. Each is read once and left in place."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from ccod.contracts import Feed
from ccod.errors import InputError
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.reports import Reports
from ccod.tables import limits
from ccod.tables.formats.opening import CutOffError, Member, open_members
from ccod.tables.inbox.unfinished import has_changed, is_being_written, is_fresh
from ccod.tables.tally import Tally, some_of
from ccod.wording import counted

T = TypeVar("T")

_NOT_MEASUREMENTS = re.compile(
    r"^(\.|~\$|tmp\w{8}$|changes-\d+\.(csv|xml)$|thumbs\.db$)"
    r"|(~|\.(te?mp|part|partial|filepart|crdownload|writing|swp|lock|done|toml))$"
    r"|\.(te?mp|part)\.\w+$",
    re.IGNORECASE,
)
_COMPANIONS = re.compile(
    r"^readme\b|\.md$|\.(md5|sha\d*|crc)$|(^|\.)(md5|sha\d*|check|ck)sums?(\.txt)?$",
    re.IGNORECASE,
)
_NO_DIGEST = "none"


class OtherKindError(InputError):
    """A sound file that holds no measurements, such as the cell table. It is passed over."""


class NeverUsableError(OtherKindError):
    """No settings make it usable, and one arrives each period: it is not opened a second time."""


class OtherSettingsError(OtherKindError):
    """Other settings might read it. If no file at all is read, that is a problem."""


@dataclass(frozen=True)
class Arrival:
    """A file to read. What goes into `tally` counts only if the whole file is read."""

    path: Path
    modified_s: float
    lines_read: int = 0  # of a text file that has grown since a round read it
    tally: Tally = field(default_factory=Tally)
    passed_over: dict[str, OtherKindError] = field(default_factory=dict)  # by member

    def read_members(self, read: Callable[[Member], None]) -> None:
        """Passes over an archive's members of another kind, and the file if it has no others."""
        is_read = False
        for member in open_members(self.path):
            try:
                read(member)
                is_read = True
            except OtherKindError as error:
                self.passed_over[member.name.replace(str(self.path), self.path.name, 1)] = error
        if self.passed_over and not is_read:
            kinds = (OtherSettingsError, NeverUsableError, OtherKindError)  # most telling first
            raise min(self.passed_over.values(), key=lambda error: kinds.index(type(error)))


class _Version(NamedTuple):
    digest: str
    size: int
    modified_ns: int
    name: str

    def __str__(self) -> str:
        return f"file1:{self.digest}:{self.size}:{self.modified_ns}:{self.name}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        match = re.fullmatch(r"file1:(\w+):(\d+):(-?\d+):(.*)", text, re.DOTALL)
        return cls(match[1], int(match[2]), int(match[3]), match[4]) if match else None


class Inbox:
    """One pass over a folder, or over a single file."""

    def __init__(self, path: Path, seen: Set[str]) -> None:
        self.tally = Tally()
        self._path = path
        versions = [version for text in seen if (version := _Version.parse(text))]
        self._unchanged = {version[1:] for version in versions}
        versions = [version for version in versions if version.digest != _NO_DIGEST]
        self._name_by_digest = {version.digest: version.name for version in versions}
        self._sizes = {version.size for version in versions}
        self._latest = {
            version.name: version for version in sorted(versions, key=lambda v: v.modified_ns)
        }
        self._consumed: list[str] = []
        self._problems: list[str] = []
        self._read: list[str] = []
        self._passed_over: dict[str, OtherKindError] = {}

    def read_each(self, read: Callable[[Arrival], T]) -> Iterator[T]:
        """What `read` makes of each new, finished file, in order of name.

        A file for which it raises `InputError` is reported, and tried again in the next pass.
        """
        files = self._files()
        for path in files:
            try:
                yield from self._read_if_new(path, read)
            except OtherKindError as error:
                self._passed_over[_name(path)] = error
            except InputError as error:
                if isinstance(error, CutOffError) and is_fresh(path):
                    self._wait(path)
                else:
                    self._problems.append(str(error))
            except FileNotFoundError:
                continue
            except OSError as error:
                self._problems.append(f"{path}: cannot be read: {error.strerror}")
        self._tell_passed_over(files)

    def feed(self, *tables: Reports | Kpis | Handovers | None) -> Feed:
        filled = [table for table in tables if table]
        data = next((table for table in filled if not isinstance(table, Handovers)), None)
        read = [f"Read {counted(len(self._read), 'file')}: {some_of(self._read)}."]
        return Feed(
            data=data,
            more_data=[table for table in filled if table is not data],
            consumed=tuple(self._consumed),
            dropped=dict(self.tally.dropped),
            problems=tuple(map(_printable, self._problems)),
            notes=tuple(map(_printable, (read if self._read else []) + self.tally.notes)),
        )

    def _tell_passed_over(self, files: list[Path]) -> None:
        if files and all(_name(path) in self._passed_over for path in files):
            self.tally.note(f"{self._path} holds no file of the kind that this source reads.")
        names_by_cause: dict[str, list[str]] = {}
        for name, error in self._passed_over.items():
            if isinstance(error, OtherSettingsError) and not self._name_by_digest:
                self._problems.append(str(error))
            else:
                names_by_cause.setdefault(error.cause, []).append(name)
        for cause, names in names_by_cause.items():
            verb, subject = ("is", "it") if len(names) == 1 else ("are", "each")
            self.tally.note(f"{some_of(names)} {verb} passed over: {subject} {cause}.")

    def _files(self) -> list[Path]:
        try:
            if self._path.is_file():
                return [self._path]
            paths = [
                path for path in self._path.iterdir() if not _NOT_MEASUREMENTS.search(path.name)
            ]
        except FileNotFoundError:
            raise InputError("there is no such folder or file", self._path) from None
        except OSError as error:
            raise InputError(f"cannot be listed: {error.strerror}", self._path) from None
        files = sorted(path for path in paths if os.path.isfile(path))  # noqa: PTH113 - never raises
        if paths and not files:
            self.tally.note(f"{self._path} holds no files, and folders within it are not read.")
        return files

    def _read_if_new(self, path: Path, read: Callable[[Arrival], T]) -> Iterator[T]:
        status, name = path.stat(), _name(path)
        if path != self._path and _COMPANIONS.search(name):
            raise OtherKindError("is a readme or a checksum", path)
        if (status.st_size, status.st_mtime_ns, name) in self._unchanged:
            return
        if is_being_written(path):
            self._wait(path)
            return
        arrival = Arrival(path, status.st_mtime, _lines_read(path, self._latest.get(name)))
        with ThreadPoolExecutor(1) as thread:
            digest = thread.submit(_digest, path, status)
            # Only a file of a known size can be a copy. Any other is read while it is hashed.
            is_copy = status.st_size in self._sizes and digest.result() in self._name_by_digest
            try:
                results = [] if is_copy else [read(arrival)]
            except NeverUsableError:
                unread = _Version(_NO_DIGEST, status.st_size, status.st_mtime_ns, name)
                self._consumed.append(str(unread))
                raise
        version = _Version(digest.result(), status.st_size, status.st_mtime_ns, name)
        if has_changed(path, status):
            self._wait(path)
            return
        self._consumed.append(str(version))
        self._sizes.add(version.size)
        original = self._name_by_digest.setdefault(version.digest, name)
        if is_copy:
            self.tally.drop("files with the same content as one already read")
            self.tally.note(f"{name} is skipped: the same content was read from {original}.")
        else:
            self._read.append(name)
            self.tally.add(arrival.tally)
            self._passed_over |= arrival.passed_over
        yield from results

    def _wait(self, path: Path) -> None:
        self.tally.note(f"{_name(path)} is still being written, and waits for the next round.")


def _digest(path: Path, status: os.stat_result) -> str:
    if status.st_size > limits.MAX_FILE_BYTES:
        return ""  # opening it will refuse it, so do not spend minutes here
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:32]


def _lines_read(path: Path, earlier: _Version | None) -> int:
    """The number of lines in the earlier version, if the file has only grown since."""
    if earlier is None:
        return 0
    digest, lines, left, last = hashlib.sha256(), 0, earlier.size, b"\n"
    with path.open("rb") as stream:
        while block := stream.read(min(left, 2**20)):
            digest.update(block)
            lines, left, last = lines + block.count(b"\n"), left - len(block), block
        stream.seek(0)
        is_packed = stream.read(2) == b"\x1f\x8b"
    if is_packed or not digest.hexdigest().startswith(earlier.digest):
        return 0
    return lines + (not last.rstrip(b"\0").endswith(b"\n"))


def _name(path: Path) -> str:
    return _printable(path.name)


def _printable(text: str) -> str:
    """A file name in another code page cannot be stored or logged as it is."""
    return text.encode(errors="backslashreplace").decode()
