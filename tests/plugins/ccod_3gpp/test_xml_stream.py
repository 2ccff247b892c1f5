import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccod.plugin_api import InputError
from ccod.plugin_api._tables import CutOffError, Member
from ccod_3gpp.xml_stream import elements


def stream(content):
    return elements(Member("f.xml", io.BufferedReader(io.BytesIO(content))), ["root"], ["v"])


def texts(content):
    return [element.text for element in stream(content)]


@pytest.mark.parametrize(
    "content",
    [
        '\ufeff\r\n <?xml version="1.0"?><root><v>小<!-- -->区</v></root>'.encode(),
        '<?xml version="1.0" encoding="UTF-16"?><root><v>小区</v></root>'.encode("utf-16"),
        '<?xml version="1.0" encoding="GBK"?><root><v>小区</v></root>'.encode("gbk"),
        '<!DOCTYPE root SYSTEM "absent.dtd"><a:root xmlns:a="a"><a:v>小区</a:v></a:root>'.encode(),
    ],
)
def test_encodings_prefixes_and_comments_change_nothing(content):
    assert texts(content) == ["小区"]


@pytest.mark.parametrize("content", [b"", b" \n"])
def test_an_empty_file_has_no_elements(content):
    assert texts(content) == []


def test_entities_are_refused(tmp_path):
    (tmp_path / "other").write_text("private")
    for entity in (f'SYSTEM "{(tmp_path / "other").as_uri()}"', '"inline"'):
        with pytest.raises(InputError, match="declares XML entities"):
            texts(f"<!DOCTYPE root [<!ENTITY e {entity}>]><root><v>&e;</v></root>".encode())


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (b"<root>\n<v>1</v>\n<v>", CutOffError, "f.xml, line 3: the XML is cut off"),
        (b"<?xml vers", CutOffError, "cut off before its first element"),
        (b"<root>\n<v>1</w></root>", InputError, "line 2: is not well-formed XML: .*mismatch"),
        (b"time,cell_id\n1,2\n", InputError, "is not .*XML"),
        (b"<html><p></html>", InputError, "begins with <html>, not <root>"),
        (b"<root>" + b"<a>" * 5000, InputError, "depth"),
    ],
    ids=range(6),
)
def test_a_fault_is_named_and_only_a_cut_off_file_is_waited_for(content, kind, cause):
    with pytest.raises(InputError, match=cause) as caught:
        texts(content)
    assert type(caught.value) is kind


def test_what_was_read_is_forgotten():
    content = b"<root>" + b"<a><b/><v>1</v></a>" * 40_000 + b"</root>"
    held = [len(v.getroottree().getroot()) for at, v in enumerate(stream(content)) if at % 999 == 0]
    assert len(held) == 41
    assert max(held) < 4000


def test_what_cannot_be_forgotten_is_limited(monkeypatch):
    monkeypatch.setattr("ccod_3gpp.xml_stream._MAX_ELEMENT_MIB", 1)
    with pytest.raises(InputError, match="over 1 MiB with no whole measurement"):
        texts(b"<root>" + b"<other>text</other>" * 60_000 + b"</root>")


@given(st.sampled_from([b"", b"<root>", b"\xff\xfe", b'<?xml version="1.0" ']), st.binary())
def test_any_bytes_give_elements_or_an_error_that_names_the_file(start, rest):
    try:
        assert isinstance(texts(start + rest), list)
    except InputError as error:
        assert str(error).startswith("f.xml")
