"""known_hosts, as ncclient needs it to reach a server with an RSA key."""

from paramiko import HostKeys, PKey, Transport

_RSA_SIGNATURES = ("rsa-sha2-512", "rsa-sha2-256", "ssh-rsa")


class KnownHosts(HostKeys):  # type: ignore[misc]
    """ncclient 0.7.1 offers a server the types of its known keys as signature algorithms.

    An RSA key's type is `ssh-rsa`, which as an algorithm means SHA-1, and servers refuse that.
    """

    def lookup(self, hostname: str) -> dict[str, PKey]:
        """The host's keys, by the algorithms that they can sign with."""
        keys = dict(super().lookup(hostname) or {})
        if rsa := keys.pop("ssh-rsa", None):
            keys |= {name: rsa for name in _RSA_SIGNATURES if name in Transport._preferred_keys}
        return keys

    def check(self, hostname: str, key: PKey) -> bool:
        return any(known.asbytes() == key.asbytes() for known in self.lookup(hostname).values())
