"""The keys of a live plant, and what its clients and our server have in common."""

import ipaddress
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, StrictBool

from sluiceway.cosim.settings import Period, Quantity, Section, Settings, Unit
from sluiceway.errors import InputError

URL = "opc.tcp://127.0.0.1:4840"
PASSWORD = "SLUICEWAY_OPCUA_PASSWORD"  # the name of an environment variable


def need_asyncua() -> None:
    """Refuse to go on if the optional library for OPC UA is not installed."""
    if not find_spec("asyncua"):
        raise InputError('OPC UA needs an extra: pip install "sluiceway[opcua]".')


def is_loopback(url: str) -> bool:
    """Check a server's address, and return whether it is on this machine."""
    host = _host_of(url)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_of(url: str) -> str:
    """Check an address, and return its host. An error never repeats the address: it might hold a password."""
    if "@" in url:
        raise InputError(f'the address must hold no user or password. Give "user", and set {PASSWORD}.')
    wrong_form = f"the address must have the form {URL}."
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError as error:
        raise InputError(wrong_form) from error
    if parts.scheme != "opc.tcp" or not parts.hostname or not port:
        raise InputError(wrong_form)
    return parts.hostname


def password_in(variable: str) -> str:
    """Return the password that the named environment variable must hold."""
    password = os.environ.get(variable)
    if not password:
        raise InputError(f"the user's password must be in the environment variable {variable}.")
    return password


class Read(Section):
    """A tag that is read, and becomes an output of the plant."""

    node: str = Field(description='The id of the tag\'s node on the server, such as "ns=2;s=tank.level".')
    unit: Unit = Field(
        default="",
        description="The unit of the tag's numbers. Without it, they are taken to be in the unit of what the "
        "tag is connected to.",
    )
    max_age: Period | Literal[False] | None = Field(
        default=None,
        description="The age beyond which this tag's reading counts as missing, or false for no limit. "
        'Without it, the component\'s "max_age" holds.',
    )


class Write(Section):
    """A tag that is written, and becomes an input of the plant."""

    node: str = Field(description='The id of the tag\'s node on the server, such as "ns=2;s=blower.speed".')
    unit: Unit = Field(
        default="",
        description="The unit of the tag's numbers. Without it, they are taken to be in the unit of what the "
        "tag is connected to.",
    )
    min: Quantity = Field(description="The least value that is written. A plain number is in the tag's unit.")
    max: Quantity = Field(
        description="The greatest value that is written. A plain number is in the tag's unit."
    )
    max_change: Quantity = Field(
        description="The most by which a move changes the tag in one period, in the tag's unit. "
        '"min" and "max" come before this limit.'
    )


class LiveKeys(Settings):
    """The keys of the kind `opcua`."""

    url: str = Field(default=URL, description="The server's address, without a user or a password.")
    period: Period = Field(description="How often the tags are read and the moves are written.")
    read: dict[str, Read] = Field(
        default={}, description="The tags that are read. Each becomes an output of that name."
    )
    write: dict[str, Write] = Field(
        default={},
        description="The tags that take the moves. Each becomes an input of that name, and the output "
        "written.NAME shows what was sent, or would have been.",
    )
    heartbeat: str | None = Field(
        default=None,
        description="The id of a node that counts up, or toggles if it is Boolean, after each set of moves "
        "that the server took. Writing needs it, so that the PLC can take over when it stops.",
    )
    allow_writing: StrictBool = Field(
        default=False,
        description="Whether moves may be written to the plant. The run also needs --allow-writing, and "
        "otherwise only reads.",
    )
    max_age: Period | Literal[False] | None = Field(
        default=None,
        description="The age, by the server's clock, beyond which a reading counts as missing, or false for "
        "no limit. Without it, the limit is three periods.",
    )
    security: Literal["none", "sign", "encrypt"] = Field(
        default="none",
        description="Whether messages are signed, or signed and encrypted, by Basic256Sha256. Both need "
        '"certificate", "private_key" and "server_certificate".',
    )
    certificate: Path | None = Field(
        default=None,
        description='This client\'s certificate, for "sign" and "encrypt". It must hold an application URI.',
    )
    private_key: Path | None = Field(
        default=None, description='The file with the private key that belongs to "certificate".'
    )
    server_certificate: Path | None = Field(
        default=None, description='The certificate that the server must have, for "sign" and "encrypt".'
    )
    user: str | None = Field(
        default=None,
        description="The user to log in as; without it, the connection is anonymous. A server on another "
        'machine then needs security = "encrypt".',
    )
    password_variable: str = Field(
        default=PASSWORD, description='The environment variable that holds the password of "user".'
    )

    def check(self) -> None:
        """Refuse keys that do not fit together, or that would be unsafe. The server is not asked."""
        is_local = is_loopback(self.url)
        self._check_certificates()
        if self.user and self.security != "encrypt" and not is_local:
            raise InputError('a password goes over a network only with security = "encrypt".')
        self._check_writing()

    def _check_certificates(self) -> None:
        """Demand all three files of a secured connection, and none of them otherwise."""
        keys = (self.certificate, self.private_key, self.server_certificate)
        files = [file for file in keys if file is not None]
        needed_count = 0 if self.security == "none" else len(keys)
        if len(files) != needed_count:
            raise InputError(
                '"sign" and "encrypt" need, and only they take, '
                "certificate, private_key and server_certificate."
            )
        for file in files:
            if not file.is_file():
                raise InputError(f"{file}: there is no such file.")

    def _check_writing(self) -> None:
        """Demand a heartbeat for writing, and a node and a name of its own for each tag that is written."""
        if self.allow_writing and not (self.heartbeat and self.write):
            raise InputError(
                '"allow_writing" needs tags to "write", and a "heartbeat" by which the PLC can take over.'
            )
        nodes = [*(tag.node for tag in self.write.values()), self.heartbeat]
        shares_a_node = len(set(nodes)) < len(nodes)
        shares_a_name = any(name in self.read for name in self.write)
        if shares_a_node or shares_a_name:
            raise InputError(
                "no two tags may be written to one node, and none may have the name of one that is read."
            )
