"""A real netconfd behind a real sshd, on loopback, in a scratch folder."""

import getpass
import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from lxml import etree
from ncclient import manager
from ncclient.operations import RPCError

from tests.builders import require_program

ELEMENT = "urn:3gpp:sa5:_3gpp-common-managed-element"
DU = "urn:3gpp:sa5:_3gpp-nr-nrm-gnbdufunction"
CARRIER = "urn:3gpp:sa5:_3gpp-nr-nrm-nrnetwork-nrsectorcarrier"
BEAMS = "urn:3gpp:sa5:_3gpp-nr-nrm-nrnetwork-commonbeamformingfunction"
ANTENNA = "urn:3gpp:sa5:_3gpp-eqp-antennafunction"
BEAM_OBJECT = (
    "ManagedElement=1,GNBDUFunction=1,NRSectorCarrier={cell_id},CommonBeamformingFunction=1"
)

# netconfd cannot load 3GPP's own modules. These have their names and namespaces, and no more.
# The tilt's range is narrower than 3GPP's, as a vendor's may be.
_MODULES = [
    ("ManagedElement", ELEMENT, [], ""),
    ("GNBDUFunction", DU, ["ManagedElement"], ""),
    ("NRSectorCarrier", CARRIER, ["ManagedElement", "GNBDUFunction"], ""),
    (
        "CommonBeamformingFunction",
        BEAMS,
        ["ManagedElement", "GNBDUFunction", "NRSectorCarrier"],
        'leaf digitalTilt { type int32 { range "-300..300"; } } leaf coverageShape { type int32; }',
    ),
    ("AntennaFunction", ANTENNA, ["ManagedElement"], "leaf retTiltValue { type uint32; }"),
]


def _yang(name, namespace, parents, leaves):
    body = (
        f"list {name} {{ key id; leaf id {{ type string; }} container attributes {{ {leaves} }} }}"
    )
    if parents:
        path = "".join(f"/{parent}:{parent}" for parent in parents)
        body = f'augment "{path}" {{ {body} }}'
    imports = "".join(f"import {parent} {{ prefix {parent}; }} " for parent in parents)
    return f'module {name} {{ namespace "{namespace}"; prefix {name}; {imports} {body} }}\n'


def _wait_for(ready, process, log):
    deadline = time.monotonic() + 60
    while not ready():
        assert process.poll() is None and time.monotonic() < deadline, log.read_text()
        time.sleep(0.02)


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def make_key(path, kind="ed25519"):
    keygen = [require_program("ssh-keygen"), "-q", "-t", kind, "-N", "", "-f", path]
    subprocess.run(keygen, check=True)
    return Path(f"{path}.pub").read_text()


class Server:
    def __init__(self, folder, port):
        self.folder, self.port = folder, port
        self.settings = {
            "host": "127.0.0.1",
            "port": port,
            "username": getpass.getuser(),
            "key_file": str(folder / "user_key"),
            "known_hosts": str(folder / "known_hosts"),
            "object": BEAM_OBJECT,
        }

    def connect(self):
        """An engineer's own session, which shares no code with the actuator."""
        return manager.connect(
            host="127.0.0.1",
            port=self.port,
            username=getpass.getuser(),
            key_filename=str(self.folder / "user_key"),
            hostkey_verify=False,
            allow_agent=False,
            look_for_keys=False,
            timeout=60,
        )

    def load(self, tilts):
        """Replace the configuration: one carrier and one antenna for each id, tilts in 0.1°."""
        with self.connect() as session:
            target = "candidate" if ":candidate" in session.server_capabilities else "running"
            session.edit_config(configuration(tilts), target=target)
            if target == "candidate":
                session.commit()

    def wait_until_unlocked(self):
        """Until the server has noticed that a session is gone."""
        with self.connect() as session:
            for _ in range(300):
                with suppress(RPCError), session.locked("candidate"):
                    return

    def running(self, leaf="digitalTilt"):
        wanted = ("subtree", f'<ManagedElement xmlns="{ELEMENT}"/>')
        with self.connect() as session:
            data = session.get_config("running", filter=wanted).data_ele
        owner = "AntennaFunction" if leaf == "retTiltValue" else "NRSectorCarrier"
        return {
            each.findtext("{*}id"): int(each.findtext(f".//{{*}}{leaf}"))
            for each in data.iter(f"{{*}}{owner}")
        }


def configuration(tilts):
    def add(parent, namespace, name, key, **leaves):
        element = etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap={None: namespace})
        etree.SubElement(element, f"{{{namespace}}}id").text = key
        if leaves:
            attributes = etree.SubElement(element, f"{{{namespace}}}attributes")
            for leaf, value in leaves.items():
                etree.SubElement(attributes, f"{{{namespace}}}{leaf}").text = str(value)
        return element

    base = "{urn:ietf:params:xml:ns:netconf:base:1.0}"
    config = etree.Element(f"{base}config")
    element = add(config, ELEMENT, "ManagedElement", "1")
    element.set(f"{base}operation", "replace")
    du = add(element, DU, "GNBDUFunction", "1")
    for key, tilt in tilts.items():
        carrier = add(du, CARRIER, "NRSectorCarrier", key)
        add(carrier, BEAMS, "CommonBeamformingFunction", "1", digitalTilt=tilt, coverageShape=1)
        add(element, ANTENNA, "AntennaFunction", key, retTiltValue=tilt)
    return config


@contextmanager
def serving(folder, target="candidate"):
    netconfd, sshd = require_program("netconfd"), require_program("sshd")
    subsystem = require_program("netconf-subsystem")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)  # sshd insists on it when root
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    kinds = ("ed25519", "rsa", "ecdsa")
    keys = [make_key(folder / f"host_{kind}", kind) for kind in kinds]
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{port} {keys[0]}")
    host_keys = "".join(f"HostKey {folder}/host_{kind}\n" for kind in kinds)
    make_key(folder / "user_key")
    for module in _MODULES:
        (folder / f"{module[0]}.yang").write_text(_yang(*module))
    (folder / "startup.xml").write_text('<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"/>')
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\n{host_keys}"
        f"AuthorizedKeysFile {folder}/user_key.pub {folder}/other_user_key.pub\n"
        "StrictModes no\nUsePAM no\nPidFile none\n"
        "PasswordAuthentication no\nKbdInteractiveAuthentication no\n"
        f"Subsystem netconf {subsystem} --ncxserver-sockname={port}@{folder}/ncx.sock\n"
    )
    commands = [
        [
            netconfd,
            *(f"--module={folder}/{module[0]}.yang" for module in _MODULES),
            f"--target={target}",
            f"--startup={folder}/startup.xml",
            f"--superuser={getpass.getuser()}",
            f"--port={port}",
            f"--ncxserver-sockname={folder}/ncx.sock",
        ],
        [sshd, "-D", "-e", "-f", f"{folder}/sshd_config"],
    ]
    readiness = [(folder / "ncx.sock").exists, lambda: _listening(port)]
    log, processes = folder / "servers.log", []
    try:
        with log.open("w") as output:
            for command, ready in zip(commands, readiness, strict=True):
                environment = os.environ | {"HOME": str(folder)}
                processes.append(
                    subprocess.Popen(
                        command, cwd=folder, env=environment, stdout=output, stderr=output
                    )
                )
                _wait_for(ready, processes[-1], log)
        # ncclient looks for something to send once a tick, and the tests would mostly wait for it.
        with patch("ncclient.transport.session.TICK", 0.01):
            yield Server(folder, port)
    finally:
        for process in processes:
            process.kill()
            process.wait()
