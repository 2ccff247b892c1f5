import pytest
from pydantic import ValidationError

from ccod.plugin_api import InputError
from ccod.plugin_api._secrets import Secret, quotable


def test_a_file_loses_its_mark_and_line_end_but_keeps_its_spaces(tmp_path):
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbf pass word \r\n")
    assert Secret(file=tmp_path / "secret").read() == " pass word "


@pytest.mark.parametrize("content", [None, b"\n", b"hunter2\xff", "hunter2".encode("utf-16-le")])
def test_an_unusable_file_is_named_and_not_shown(tmp_path, content):
    if content is not None:
        (tmp_path / "token").write_bytes(content)
    with pytest.raises(InputError, match="token: ") as caught:
        Secret(file=tmp_path / "token").read()
    assert "hunter2" not in str(caught.value)


def test_an_unset_variable_is_named(monkeypatch):
    monkeypatch.delenv("OSS_TOKEN", raising=False)
    with pytest.raises(InputError, match="OSS_TOKEN is not set"):
        Secret(env="OSS_TOKEN").read()


@pytest.mark.parametrize("given", ["hunter2", 1234, {}, {"file": "a", "env": "B"}])
def test_settings_must_name_one_place(given):
    with pytest.raises(ValidationError, match="file = "):
        Secret.model_validate(given)


def test_a_secret_is_hidden_before_the_text_is_cut():
    said = quotable("x" * 146 + "hunter2\n" + "y" * 500 + "\x1b", ["hunter2"])
    assert said == "x" * 146 + "***  ... " + "y" * 149 + "?"
