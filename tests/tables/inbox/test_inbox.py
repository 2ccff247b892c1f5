import gzip
import os
import sys

import pytest

from ccod.errors import InputError
from ccod.tables.inbox.folder import Inbox
from tests.tables.feeds import HEADER, NOON, collect, lines, save


def report(*users):
    return lines(HEADER, *(f"{NOON},{user},C0,-90" for user in users))


def again(folder, *feeds):
    return collect(folder, request={"seen": {name for feed in feeds for name in feed.consumed}})


@pytest.mark.parametrize("content", [report("a"), report("a").rstrip()])
def test_a_file_written_just_now_is_read_once(tmp_path, content):
    (tmp_path / "a.csv").write_text(content)
    first = collect(tmp_path)
    assert len(first.data) == 1
    assert again(tmp_path, first).data is None


def test_a_bad_file_blocks_no_other_and_is_read_once_mended(tmp_path):
    save(tmp_path / "a.csv", report("a") + f"{NOON},x,C0,oops\n")
    save(tmp_path / "b.csv", report("b"))
    first = collect(tmp_path)
    assert (len(first.data), len(first.problems), first.dropped) == (1, 1, {})
    save(tmp_path / "a.csv", report("a", "x"))
    assert len(again(tmp_path, first).data) == 2


def test_a_copy_is_not_counted_in_this_round_or_a_later_one(tmp_path):
    save(tmp_path / "a.csv", report("a"))
    save(tmp_path / "b.csv", report("a"))
    first = collect(tmp_path)
    assert (len(first.data), len(first.consumed)) == (1, 2)
    save(tmp_path / "c.csv", report("a"))
    later = again(tmp_path, first)
    assert later.data is None
    assert "c.csv is skipped: the same content" in later.notes[0]


def test_of_a_grown_file_only_the_new_rows_are_read(tmp_path):
    save(tmp_path / "log.csv", report("a", "b"), age_s=7200)
    first = collect(tmp_path)
    save(tmp_path / "log.csv", report("a", "b", "c"))
    second = again(tmp_path, first)
    assert len(second.data) == 1
    save(tmp_path / "log.csv", report("x", "y", "z", "w"))
    assert len(again(tmp_path, first, second).data) == 4


@pytest.mark.parametrize(
    "content", ["", report("a", "b")[:-8], gzip.compress(report("a").encode())[:-9]], ids=len
)
def test_an_unfinished_file_waits_and_in_the_end_is_reported(tmp_path, content):
    save(tmp_path / "a.csv", content, age_s=5)
    feed = collect(tmp_path)
    assert (feed.data, feed.consumed, feed.problems) == (None, (), ())
    assert "still being written" in feed.notes[0]
    save(tmp_path / "a.csv", content)
    assert len(collect(tmp_path).problems) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_a_file_that_a_writer_holds_open_waits(tmp_path):
    with save(tmp_path / "a.csv", report("a"), age_s=5).open("a"):
        assert collect(tmp_path).consumed == ()
    assert len(collect(tmp_path).data) == 1


def test_a_file_that_changes_while_it_is_read_waits(tmp_path):
    inbox = Inbox(save(tmp_path / "a.csv", report("a")), set())
    assert list(inbox.read_each(lambda arrival: arrival.path.write_text(report("a", "b")))) == []
    assert inbox.feed(None).consumed == ()


def test_what_is_no_measurement_is_left_alone(tmp_path):
    for name in (".a.csv", "a.csv.tmp", "a.csv.part", "~$a.xlsx", "changes-000001.csv"):
        save(tmp_path / name, report("a"))
    save(tmp_path / "current.csv", "time,cell_id,tilt_deg\n1,C0,6\n")
    (tmp_path / "done").mkdir()
    os.mkfifo(tmp_path / "pipe")
    feed = collect(tmp_path)
    assert (feed.data, feed.consumed, feed.problems) == (None, (), ())


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse such a name")
def test_a_name_in_another_code_page_can_be_stored(tmp_path):
    save(tmp_path / os.fsdecode(b"S\xfcd.csv"), report("a"))
    feed = collect(tmp_path)
    assert "".join((*feed.consumed, *feed.notes)).isascii()
    assert again(tmp_path, feed).consumed == ()


def test_a_missing_folder_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        collect(tmp_path / "inbx")
