import pytest

from tests.control.rig import Rig


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    return lambda **options: Rig(tmp_path, monkeypatch, **options)


@pytest.fixture
def rig(make_rig):
    return make_rig()
