"""Parquet as a stream of CSV.

A damaged file can make polars abort, so a child process decodes it: this file, run as a script.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import IO, cast

import polars as pl

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.decoding import text_blocks
from ccod.tables.formats.opening import CutOffError, Member
from ccod.tables.tally import Tally

MAGIC = b"PAR1"
_TOO_MANY_ROWS = 3


def csv_blocks(member: Member) -> Iterator[bytes]:
    if member.stream.seekable():
        yield from _from_child(member.stream, member.name)
        return
    with tempfile.TemporaryFile() as unpacked:
        shutil.copyfileobj(member.stream, unpacked)
        yield from _from_child(unpacked, member.name)


def _from_child(file: IO[bytes], name: str) -> Iterator[bytes]:
    file.seek(-len(MAGIC), io.SEEK_END)
    if file.read() != MAGIC:
        raise CutOffError("the Parquet file is cut off", name)
    # -P keeps this folder's modules from hiding the standard library's.
    command = [sys.executable, "-P", __file__, str(limits.MAX_FEED_ROWS)]
    with subprocess.Popen(
        command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        try:
            size = 0
            for block in text_blocks(
                Member(name, cast(io.BufferedReader, child.stdout)), None, Tally()
            ):
                if (size := size + len(block)) > limits.MAX_UNPACKED_BYTES:
                    limit = limits.size_text(limits.MAX_UNPACKED_BYTES)
                    raise InputError(f"unpacks to more than {limit}", name)
                yield block
            status = child.wait()
        finally:
            child.kill()
    if status == _TOO_MANY_ROWS:
        raise InputError(f"has more than {limits.MAX_FEED_ROWS:,} rows", name)
    if status:
        raise InputError("is not a readable Parquet file: it is damaged or encrypted", name)


def _convert(max_rows: int) -> None:
    sys.stdin.buffer.seek(0)
    scan = pl.scan_parquet(sys.stdin.buffer)
    if scan.select(pl.len()).collect().item() > max_rows:
        sys.exit(_TOO_MANY_ROWS)
    scan.select(
        _as_plain(pl.nth(index), dtype)
        for index, dtype in enumerate(scan.collect_schema().dtypes())
        if not dtype.is_nested() and dtype != pl.Binary
    ).sink_csv(sys.stdout.buffer)


def _as_plain(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.Duration:
        return column.dt.total_seconds()
    # Tools that cannot leave an integer empty store ids as floats.
    return column.cast(pl.String).str.strip_suffix(".0") if dtype.is_float() else column


if __name__ == "__main__":
    _convert(int(sys.argv[1]))
