"""The keys of a live plant, and what its clients and our server have in common."""

import ipaddress
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import StrictBool

from sluiceway.cosim.settings import Period, Quantity, Section, Settings, Unit
from sluiceway.errors import InputError

URL = "opc.tcp://127.0.0.1:4840"
PASSWORD = "SLUICEWAY_OPCUA_PASSWORD"


def need_asyncua() -> None:
    if not find_spec("asyncua"):
        raise InputError('OPC UA needs an extra: pip install "sluiceway[opcua]".')


def is_loopback(url: str) -> bool:
    """A message never repeats the address, which might hold a password."""
    if "@" in url:
        raise InputError(f'the address must hold no user or password. Give "user", and set {PASSWORD}.')
    try:
        parts = urlsplit(url)
        if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError as error:
        raise InputError(f"the address must have the form {URL}.") from error
    try:
        return ipaddress.ip_address(parts.hostname).is_loopback
    except ValueError:
        return parts.hostname == "localhost"


def password_in(variable: str) -> str:
    if not os.environ.get(variable):
        raise InputError(f"the user's password must be in the environment variable {variable}.")
    return os.environ[variable]


class Read(Section):
    node: str
    unit: Unit = ""
    max_age: Period | Literal[False] | None = None


class Write(Section):
    node: str
    unit: Unit = ""
    min: Quantity
    max: Quantity
    max_change: Quantity  # in each period


class LiveKeys(Settings):
    url: str = URL
    period: Period
    read: dict[str, Read] = {}
    write: dict[str, Write] = {}
    heartbeat: str | None = None
    allow_writing: StrictBool = False
    max_age: Period | Literal[False] | None = None
    security: Literal["none", "sign", "encrypt"] = "none"
    certificate: Path | None = None
    private_key: Path | None = None
    server_certificate: Path | None = None
    user: str | None = None
    password_variable: str = PASSWORD

    def check(self) -> None:
        is_local, files = is_loopback(self.url), (self.certificate, self.private_key, self.server_certificate)
        if not (all(files) if self.security != "none" else not any(files)):
            raise InputError(
                '"sign" and "encrypt" need, and only they take, '
                "certificate, private_key and server_certificate."
            )
        for file in (each for each in files if each and not each.is_file()):
            raise InputError(f"{file}: there is no such file.")
        if self.user and self.security != "encrypt" and not is_local:
            raise InputError('a password goes over a network only with security = "encrypt".')
        if self.allow_writing and not (self.heartbeat and self.write):
            raise InputError(
                '"allow_writing" needs tags to "write", and a "heartbeat" by which the PLC can take over.'
            )
        nodes = [*(each.node for each in self.write.values()), self.heartbeat]
        if len(set(nodes)) < len(nodes) or self.read.keys() & self.write.keys():
            raise InputError(
                "no two tags may be written to one node, and none may have the name of one that is read."
            )
