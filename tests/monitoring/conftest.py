import pytest

from tests.monitoring.journals import fill_journal, make_config


@pytest.fixture
def config(tmp_path):
    config = make_config(tmp_path)
    fill_journal(config)
    return config
