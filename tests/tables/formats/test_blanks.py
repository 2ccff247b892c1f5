import gzip
import io
import zipfile

import pytest

from ccod.tables import limits
from ccod.tables.formats import decoding
from ccod.tables.parsing import splitting
from tests.tables.feeds import HEADER, NOON, collect, problem, save

START = f"{HEADER}\n{NOON},a,C0,-90\n"


def zipped(data):
    """In many members, each within the limit."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(200):
            archive.writestr(f"{number}.csv", data[: len(data) // 400 * 2].rpartition(b"\n")[0])
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
@pytest.mark.parametrize("line", ["\n", "\r\n", " \t \n", ",,,\n", '"","",""\n', " " * 60 + "\n"])
def test_blank_input_is_refused_after_little_work(tmp_path, monkeypatch, pack, line):
    monkeypatch.setattr(limits, "MAX_BLANK_LINES", 5000)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 4096)
    split_block, parsed = splitting._split_block, []

    def counting(block, *rest):
        parsed.append(block.count(b"\n"))
        return split_block(block, *rest)

    monkeypatch.setattr(splitting, "_split_block", counting)
    feed = collect(save(tmp_path / "feed", pack((START + line * 200_000).encode())))
    assert "empty or hold only spaces and separators" in problem(feed)
    assert sum(parsed) < 6000


def test_a_spreadsheets_empty_rows_do_no_harm(tmp_path):
    assert len(collect(save(tmp_path / "feed", START + ",,,\n" * 2**20)).data) == 1
