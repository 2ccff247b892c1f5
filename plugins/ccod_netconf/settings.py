"""The keys of `[actuator]` for `netconf`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ccod.plugin_api import SettingsPath
from ccod.plugin_api._objects import Name, ObjectSettings
from ccod.plugin_api._secrets import Secret
from ccod.plugin_api._templates import checked_template

_3GPP_MODULES = {
    "SubNetwork": "_3gpp-common-subnetwork",
    "ManagedElement": "_3gpp-common-managed-element",
    "GNBDUFunction": "_3gpp-nr-nrm-gnbdufunction",
    "NRSectorCarrier": "_3gpp-nr-nrm-nrnetwork-nrsectorcarrier",
    "CommonBeamformingFunction": "_3gpp-nr-nrm-nrnetwork-commonbeamformingfunction",
    "Beam": "_3gpp-nr-nrm-beam",
    "AntennaFunction": "_3gpp-eqp-antennafunction",
}


class NetconfSettings(ObjectSettings):
    host: Annotated[str, AfterValidator(checked_template)]
    port: int = Field(830, ge=1, le=65535)
    username: str = Field(min_length=1)
    key_file: SettingsPath | None = None
    password: Secret | None = None  # the passphrase, when there is a key file
    known_hosts: SettingsPath | None = None
    verify_host_key: bool = True
    timeout_s: float = Field(30, gt=0, le=3600)
    confirmed_commit: bool = True
    confirm_timeout_s: int = Field(120, ge=1, le=3600)
    namespaces: dict[Name, Annotated[str, Field(pattern=r"^[!-~]+$")]] = Field(default_factory=dict)
    list_key: Name = "id"
    container: Name | Literal[""] = "attributes"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.key_file is None and self.password is None:
            raise ValueError("set key_file or password")
        if unknown := self.classes - self.all_namespaces.keys():
            raise ValueError(f"namespaces needs an entry for {', '.join(sorted(unknown))}")
        return self

    @property
    def all_namespaces(self) -> dict[str, str]:
        preset = {name: f"urn:3gpp:sa5:{module}" for name, module in _3GPP_MODULES.items()}
        return preset | self.namespaces
