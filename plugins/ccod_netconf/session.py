"""One NETCONF session, whose failures come out as errors that an operator can act on."""

import logging
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Self

from lxml import etree
from ncclient import NCClientError, manager
from ncclient.operations import RaiseMode, RPCError, TimeoutExpiredError
from ncclient.transport import AuthenticationError, SSHSession, SSHUnknownHostError
from paramiko import SSHException
from paramiko.hostkeys import InvalidHostKey

from ccod.plugin_api import InputError, PluginError, TransientError
from ccod.plugin_api._objects import Leaf, Write
from ccod.plugin_api._secrets import quotable
from ccod_netconf.host_keys import KnownHosts
from ccod_netconf.settings import NetconfSettings
from ccod_netconf.tree import Tree

# ncclient logs every message in full, and a traceback for each failure that is reported here too.
logging.getLogger("ncclient").setLevel(logging.CRITICAL)

# The error tags of RFC 6241, appendix A, that mean "somebody else is at work".
_BUSY = {"lock-denied", "in-use", "resource-denied"}


class Session:
    """A context manager. Leaving it undoes whatever `confirm` has not made final."""

    def __init__(self, settings: NetconfSettings, host: str) -> None:
        self._settings = settings
        self._host = host
        self._tree = Tree(settings)
        self._password = settings.password.read() if settings.password else None
        self._edited = False
        self._unconfirmed = False
        self._answering = True

    def __enter__(self) -> Self:
        settings = self._settings
        if settings.key_file and not settings.key_file.is_file():
            raise InputError("key_file does not exist", settings.key_file)
        handler = manager.make_device_handler(None)
        self._ssh = SSHSession(handler)
        self._load_known_hosts()
        try:
            with self._doing("connecting"), self._handshake_socket() as connection:
                self._ssh.connect(
                    self._host,
                    port=settings.port,
                    sock=connection,
                    timeout=settings.timeout_s,
                    username=settings.username,
                    password=self._password,
                    key_filename=str(settings.key_file) if settings.key_file else None,
                    hostkey_verify=settings.verify_host_key,
                    allow_agent=False,
                    look_for_keys=False,
                )
        except BaseException:
            self._hang_up()
            raise
        self._rpc = manager.Manager(self._ssh, handler, settings.timeout_s, RaiseMode.ERRORS)
        return self

    def __exit__(self, *_: object) -> None:
        # A server must undo all this when the session ends. Asking first makes it prompt.
        if self._unconfirmed and self._offers(":confirmed-commit:1.1"):
            self._try("cancel_commit")
        if self._edited and self._offers(":candidate"):
            self._try("discard_changes")
        self._try("close_session")
        self._hang_up()

    def read(self, leaves: Sequence[Leaf]) -> dict[Leaf, int]:
        with self._doing("reading"):
            data = self._rpc.get_config("running", filter=self._tree.filter(leaves)).data_ele
        return {} if data is None else self._tree.values(data, leaves)

    def check_writable(self) -> None:
        if self._settings.confirmed_commit and not self._offers(":confirmed-commit"):
            raise PluginError(
                f"{self._host} offers no confirmed commit; set confirmed_commit = false "
                "to write without one"
            )
        if not (self._offers(":candidate") or self._offers(":writable-running")):
            raise PluginError(f"{self._host} offers no datastore that can be written")

    def lock(self) -> None:
        """The server refuses this while the candidate holds somebody's uncommitted edits."""
        with self._doing("locking"):
            # Not both: with running locked, netconfd fails to undo an unconfirmed commit.
            self._rpc.lock("candidate" if self._offers(":candidate") else "running")

    def stage(self, writes: Sequence[Write]) -> None:
        """Edit the candidate, if there is one. Nothing changes on air."""
        self._config = self._tree.config({write.leaf: write.new for write in writes})
        if self._offers(":candidate"):
            self._edited = True
            with self._doing("editing"):
                self._rpc.edit_config(self._config, target="candidate")

    def commit(self) -> None:
        with self._doing("committing"):
            if self._settings.confirmed_commit:
                self._rpc.commit(confirmed=True, timeout=str(self._settings.confirm_timeout_s))
                self._unconfirmed = True
            elif self._offers(":candidate"):
                self._rpc.commit()
            else:
                on_error = "rollback-on-error" if self._offers(":rollback-on-error") else None
                self._rpc.edit_config(self._config, target="running", error_option=on_error)

    def confirm(self) -> None:
        if self._unconfirmed:
            with self._doing("confirming"):
                self._rpc.commit()
        self._edited = self._unconfirmed = False

    def _offers(self, capability: str) -> bool:
        return capability in self._rpc.server_capabilities

    def _load_known_hosts(self) -> None:
        path = self._settings.known_hosts
        self._ssh._host_keys = KnownHosts()
        try:
            self._ssh.load_known_hosts(str(path) if path else None)
        except OSError as error:
            raise InputError(f"cannot read known_hosts: {error.strerror}", path) from None
        except (InvalidHostKey, ValueError):
            raise InputError("known_hosts holds a line that is not a host key", path) from None

    @contextmanager
    def _handshake_socket(self) -> Iterator[socket.socket]:
        """paramiko waits for ever at some steps of a handshake, unless its socket is shut."""
        timeout_s = self._settings.timeout_s
        connection = socket.create_connection((self._host, self._settings.port), timeout_s)
        expired = threading.Event()

        def cut() -> None:
            expired.set()
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

        watchdog = threading.Timer(timeout_s, cut)
        watchdog.daemon = True
        watchdog.start()
        try:
            yield connection
        except Exception:
            connection.close()
            if expired.is_set():
                raise TimeoutExpiredError from None
            raise
        finally:
            watchdog.cancel()

    def _try(self, operation: str) -> None:
        if self._answering:
            with suppress(PluginError), self._doing("closing"):
                getattr(self._rpc, operation)()

    def _hang_up(self) -> None:
        if self._ssh.transport is not None:
            self._ssh.close()

    @contextmanager
    def _doing(self, step: str) -> Iterator[None]:
        where = f"{self._host}, port {self._settings.port}"
        try:
            yield
        except SSHUnknownHostError:
            raise PluginError(
                f"{where}: its host key is unknown or has changed; check the key, then put it in "
                f"{self._settings.known_hosts or '~/.ssh/known_hosts'}"
            ) from None
        except AuthenticationError as error:
            raise PluginError(
                f"{where}: cannot log in as {self._settings.username}: {self._quote(error)}"
            ) from None
        except RPCError as error:
            tags = {each.tag for each in getattr(error, "errors", None) or [error]}
            kind = TransientError if tags <= _BUSY else PluginError
            raise kind(f"{where}: refused while {step}: {self._quote(error)}") from None
        except TimeoutExpiredError:
            self._answering = False
            raise TransientError(
                f"{where}: no answer within {self._settings.timeout_s:g} s while {step}"
            ) from None
        except (NCClientError, SSHException, OSError, EOFError, UnicodeError) as error:
            self._answering = False
            raise TransientError(
                f"{where}: the connection failed while {step}: {self._quote(error)}"
            ) from None
        except etree.XMLSyntaxError as error:
            raise PluginError(f"{where}: bad XML while {step}: {self._quote(error)}") from None

    def _quote(self, error: Exception) -> str:
        return quotable(str(error) or type(error).__name__, [self._password or ""])
