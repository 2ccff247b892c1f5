import gc
import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

from ccod.process import prepare_process

prepare_process()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the imports leave lives to the end, and every full collection would walk it again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True)
def logging_as_it_was():
    """Commands and benchmarks set it up for their whole process."""
    level = logging.getLogger().level
    yield
    logging.getLogger("ccod").setLevel(logging.NOTSET)
    logging.getLogger().setLevel(level)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("CCOD_PUBLIC_DATA")
    if not folder:
        pytest.skip("CCOD_PUBLIC_DATA does not name the folder of public data")
    return Path(folder)
