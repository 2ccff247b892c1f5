"""Parquet as a stream of frames whose columns are numbers or text.

A damaged file can make polars abort, so a child process decodes it: this file, run as a script.
It hands over each frame in Arrow's format, after its length.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import IO

import polars as pl

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.opening import CutOffError, Member

MAGIC = b"PAR1"
_TOO_MANY_ROWS = 3
_LENGTH_BYTES = 8
_VALUES_IN_A_FRAME = 4_000_000


def frames(member: Member) -> Iterator[pl.DataFrame]:
    """At least one, which may be empty."""
    if member.stream.seekable():
        yield from _from_child(member.stream, member.name)
        return
    with tempfile.TemporaryFile() as unpacked:
        shutil.copyfileobj(member.stream, unpacked)
        yield from _from_child(unpacked, member.name)


def _from_child(file: IO[bytes], name: str) -> Iterator[pl.DataFrame]:
    file.seek(-len(MAGIC), io.SEEK_END)
    if file.read() != MAGIC:
        raise CutOffError("the Parquet file is cut off", name)
    # -P keeps this folder's modules from hiding the standard library's.
    command = [sys.executable, "-P", __file__, str(limits.MAX_FEED_ROWS)]
    with subprocess.Popen(
        command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        assert child.stdout
        try:
            size = 0
            while length := int.from_bytes(child.stdout.read(_LENGTH_BYTES)):
                if (size := size + length) > limits.MAX_UNPACKED_BYTES:
                    limit = limits.size_text(limits.MAX_UNPACKED_BYTES)
                    raise InputError(f"unpacks to more than {limit}", name)
                if len(content := child.stdout.read(length)) == length:
                    yield pl.read_ipc_stream(content)
            status = child.wait()
        finally:
            child.kill()
    if status == _TOO_MANY_ROWS:
        raise InputError(f"has more than {limits.MAX_FEED_ROWS:,} rows", name)
    if status:
        raise InputError("is not a readable Parquet file: it is damaged or encrypted", name)


def _decode(max_rows: int) -> None:
    sys.stdin.buffer.seek(0)
    scan = pl.scan_parquet(sys.stdin.buffer)
    count, dtypes = scan.select(pl.len()).collect().item(), scan.collect_schema().dtypes()
    if count > max_rows:
        sys.exit(_TOO_MANY_ROWS)
    scan = scan.select(
        _as_plain(pl.nth(index), dtype)
        for index, dtype in enumerate(dtypes)
        if not dtype.is_nested() and dtype != pl.Binary
    )
    rows = _VALUES_IN_A_FRAME // len(dtypes) + 1
    for start in range(0, max(count, 1), rows):
        content = scan.slice(start, rows).collect().write_ipc_stream(None).getvalue()
        sys.stdout.buffer.write(len(content).to_bytes(_LENGTH_BYTES) + content)


def _as_plain(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        clock = column.dt.convert_time_zone("UTC") if dtype.time_zone else column
        return clock.dt.to_string("%Y-%m-%dT%H:%M:%S%.6f" + "Z" * bool(dtype.time_zone))
    if dtype == pl.Duration:
        return column.dt.total_seconds()
    if dtype == pl.Float32:  # by its digits, or 2.1 would become 2.0999999
        return column.cast(pl.String).cast(pl.Float64)
    return column if dtype.is_numeric() else column.cast(pl.String)


if __name__ == "__main__":
    _decode(int(sys.argv[1]))
