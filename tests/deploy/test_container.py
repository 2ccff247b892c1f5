import json
import re
import shlex
import subprocess
from pathlib import Path

import yaml

from tests.deploy.daemons import BIN, environment, running_daemon

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy" / "container"


def instructions(name):
    text = (FOLDER / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(rf"^{name} (.*)", text, re.M)


def test_hadolint_finds_nothing():
    done = subprocess.run([BIN / "hadolint", FOLDER / "Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_the_build_gets_every_file_that_it_copies():
    let_in = re.findall(r"^!(.*)", (FOLDER / "Dockerfile.dockerignore").read_text(), re.M)
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    assert sorted(name for names in copies for name in names) == sorted(let_in)
    assert all((ROOT / name).exists() for name in let_in)


def test_compose_publishes_on_loopback_only_and_mounts_files_that_exist():
    compose = yaml.safe_load((FOLDER / "compose.yaml").read_text())
    assert set(compose["services"]) == {"ccod", "prometheus", "grafana"}
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert source in compose["volumes"] or (FOLDER / source).is_file()


def test_the_images_commands_start_a_daemon_that_passes_its_health_check(tmp_path):
    def here(text):
        return re.sub(r"(/etc/ccod|/var/lib/ccod|/tmp/)", rf"{tmp_path}\1", text)

    init = re.search(r"ccod init \S+", instructions("RUN")[0])[0]
    subprocess.run(shlex.split(here(init)), env=environment(), check=True)
    variables = dict(pair.split("=") for pair in here(instructions("ENV")[0]).split())
    start = json.loads(instructions("ENTRYPOINT")[0]) + json.loads(here(instructions("CMD")[0]))
    check = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])

    def is_healthy(port):
        env = environment(CCOD_METRICS__PORT=str(port))
        return subprocess.run(check, env=env, capture_output=True).returncode == 0

    with running_daemon(start, **variables, CCOD_SOURCE__USERS="10") as (_, port):
        assert is_healthy(port)
    assert not is_healthy(port)
    assert list((tmp_path / "var/lib/ccod").iterdir())
    assert not (tmp_path / "etc/ccod/state").exists()
