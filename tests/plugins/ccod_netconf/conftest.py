from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.plugins.ccod_netconf.server import serving


@pytest.fixture(scope="package")
def netconfd():
    # A Unix socket's path is limited to about 100 bytes, which pytest's own folders can exceed.
    with TemporaryDirectory() as folder, serving(Path(folder)) as server:
        yield server
