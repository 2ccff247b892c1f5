"""What else lies beside MRO files."""

import gzip
import io
import zipfile

import pytest

from ccod.plugin_api import FeedRequest
from ccod_3gpp.mro_file import EVENT_REPORTS
from tests.plugins.ccod_3gpp.documents import SMR, deliver, mro_file, mro_object, pm_file
from tests.plugins.ccod_3gpp.test_mro import ALONE, CELLS, PLUGIN
from tests.plugins.changes import open_plugin

PERIODIC = mro_file(mro_object(1, ALONE))
OTHER_USER = mro_file(mro_object(1, ALONE, user=2))
STATISTICS = mro_file('<object id="1"><v>2 9</v></object>', smr="MR.RSRP.00 MR.RSRP.01")
FOREIGN = {
    "a_MRS.xml": STATISTICS,
    "pm.xml": pm_file(),
    "manifest.xml": "<files><file/></files>",
    "a_MRO.xml.md5": "0123abcd  a_MRO.xml",
    "SHA256SUMS": "0123abcd  a_MRO.xml",
    "README.txt": "Exported each night.",
    "cells.csv": "cell_id,lat,lon",
}


def collect(folder, files, packed=False, seen=()):
    if packed:
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        files = {"all.zip": stream.getvalue()}
    for name, content in files.items():
        deliver(folder / "inbox" / name, content)
    return open_plugin(PLUGIN, folder, {}).collect(FeedRequest(cells=CELLS, seen=frozenset(seen)))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("b.xml", OTHER_USER.replace("<object", '<object EventType="A3"')),
        (
            "b_MRO.xml.gz",
            gzip.compress(OTHER_USER.replace("<object", '<object MR.eventType="B1"').encode()),
        ),
        ("b.xml", mro_file(mro_object(1, f"{ALONE} A2", user=2), smr=f"{SMR} MR.EventType")),
        ("b.xml", OTHER_USER.replace("<fileHeader", '<fileHeader fileType="MRE"')),
        ("TD-LTE_MRE_100.xml", OTHER_USER),
    ],
    ids=range(5),
)
def test_event_reports_are_left_out_and_counted(tmp_path, name, content, packed):
    feed = collect(tmp_path, {"a.xml": PERIODIC, name: content}, packed)
    assert (len(feed.data), feed.dropped, feed.problems) == (1, {EVENT_REPORTS: 1}, ())


def test_periodic_reports_are_kept_from_among_events(tmp_path):
    objects = [
        mro_object(1, ALONE, user=user).replace("<object", f'<object EventType="{kind}"')
        for user, kind in enumerate(["A2", "Periodical", "NIL", ""], 1)
    ]
    feed = collect(tmp_path, {"a.xml": mro_file(*objects)})
    assert (len(feed.data), feed.dropped) == (3, {EVENT_REPORTS: 1})


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_file_is_passed_over_with_a_note(tmp_path, name, packed):
    feed = collect(tmp_path, {name: FOREIGN[name], "z.xml": PERIODIC}, packed)
    assert (len(feed.data), feed.problems, feed.dropped) == (1, (), {})
    assert f"{name} is passed over" in feed.notes[-1]
    assert collect(tmp_path, {}, seen=feed.consumed).problems == ()


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("content", [PERIODIC[:-30], "\0" * 99, "x" + PERIODIC], ids=range(3))
def test_a_damaged_file_is_still_a_problem(tmp_path, content, packed):
    files = {"a_MRO.xml": content, "a_MRS.xml": STATISTICS, "z.xml": PERIODIC}
    (problem,) = collect(tmp_path, files, packed).problems
    assert "a_MRO.xml" in problem


@pytest.mark.parametrize("name", FOREIGN)
def test_an_inbox_of_foreign_files_says_so_and_only_the_wrong_plugin_fails(tmp_path, name):
    feed = collect(tmp_path, {name: FOREIGN[name]})
    assert "holds no file of the kind that this source reads" in feed.notes[0]
    assert len(feed.problems) == (name == "pm.xml")


def test_statistics_files_share_a_note_and_are_opened_once(tmp_path):
    feed = collect(tmp_path, {f"{number}.xml": STATISTICS for number in range(5)})
    assert "2.xml and 2 more are passed over: each holds statistics (MRS)" in feed.notes[-1]
    assert collect(tmp_path, {}, seen=feed.consumed).notes == ()
