"""Setting up an OPC UA server with its certificates, and deciding which clients it lets in."""

import hmac
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asyncua import Server, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole

from sluiceway.errors import InputError
from sluiceway.plants.opcua.keys import PASSWORD, is_loopback, password_in
from sluiceway.plants.opcua.link import application_uri, cause

_DEFAULT_APPLICATION_URI = "urn:sluiceway:plant"  # of a server without a certificate


class Security(NamedTuple):
    """How a server proves who it is, and whom it trusts. The first three come together or not at all."""

    certificate: Path | None
    private_key: Path | None
    trusted: Sequence[Path]  # the certificates of the clients
    user: str | None  # the name that clients must log in with; its password comes from the environment


class _Gate:
    """Lets in the trusted certificates, and only the user if there is one. Nobody is an administrator."""

    def __init__(self, trusted: Sequence[bytes], user: str | None, password: str) -> None:
        self._trusted = trusted
        self._user = user
        self._password = password

    def get_user(
        self,
        _: object,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> Any:
        """Return the role of a client that logs in, or None to refuse it. asyncua calls this."""
        is_trusted = not self._trusted or certificate in self._trusted
        is_user = not self._user or self._is_user(username, password or "")
        if is_trusted and is_user:
            return User(role=UserRole.User)
        return None

    def _is_user(self, username: str | None, password: str) -> bool:
        """Return whether a name and a password are right. The time taken tells nothing of the password."""
        return username == self._user and hmac.compare_digest(password.encode(), self._password.encode())


async def secured_server(url: str, security: Security) -> Any:
    """Return a server for this address that is not started yet. Without certificates, it must be loopback."""
    parts = (security.certificate, security.private_key, security.trusted)
    is_secure = all(parts)
    if not is_secure and (not is_loopback(url) or any(parts)):
        raise InputError(
            "Security needs --certificate, --private-key and --trust. Without it, only loopback is served."
        )
    try:
        server = await _server_with_certificates(security)
    except (OSError, ValueError) as error:
        raise InputError(f"A certificate or the key cannot be read: {cause(error)}.") from error

    policies = ua.SecurityPolicyType
    if is_secure:
        server.set_security_policy([policies.Basic256Sha256_SignAndEncrypt, policies.Basic256Sha256_Sign])
    else:
        server.set_security_policy([policies.NoSecurity])
    if security.certificate:
        await server.set_application_uri(await application_uri(security.certificate))
    else:
        await server.set_application_uri(_DEFAULT_APPLICATION_URI)
    server.set_endpoint(url)
    server.set_server_name("Sluiceway")
    return server


async def _server_with_certificates(security: Security) -> Any:
    """Return a new server that has read its own certificate and those of its clients, if there are any."""
    trusted = [uacrypto.der_from_x509(await uacrypto.load_certificate(path)) for path in security.trusted]
    password = password_in(PASSWORD) if security.user else ""
    server = Server(user_manager=_Gate(trusted, security.user, password))
    await server.init()
    if security.certificate:
        await server.load_certificate(security.certificate)
        await server.load_private_key(security.private_key)
    return server
