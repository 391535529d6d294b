"""OPC UA's certificates, sign-in and choice of endpoint."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from config.errors import BadValueError
from config.plc import OpcUaSecurity, OpcUaServer
from scheduler.links.plc.connection import LinkError

Loaded = TypeVar("Loaded")
_DER = serialization.Encoding.DER
_MODES = {"sign": ua.MessageSecurityMode.Sign, "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt}
_POLICIES = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_OPEN = "no security"


@dataclass(frozen=True, repr=False)
class Certificates:
    """All in DER."""

    own: bytes
    key: bytes
    server: bytes
    application_uri: str

    @classmethod
    def load(cls, security: OpcUaSecurity) -> Self:
        """Raises BadValueError, which names the file."""
        own, server = (
            _load(path, "a certificate", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)
            for path in (security.cert_file, security.server_cert_file)
        )
        key = _load(
            security.key_file,
            "a private key with no passphrase",
            lambda content: serialization.load_pem_private_key(content, None),
            lambda content: serialization.load_der_private_key(content, None),
        )
        if not isinstance(key, RSAPrivateKey) or key.public_key() != own.public_key():
            raise BadValueError(f"{security.key_file} is not the RSA key of {security.cert_file}")
        names = (one.value for one in own.extensions if isinstance(one.value, x509.SubjectAlternativeName))
        if not (uris := [uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier)]):
            fix = "Make it with one such as subjectAltName=URI:urn:steadyhub."
            raise BadValueError(f"{security.cert_file} names no application URI, which OPC UA requires", fix)
        plain_key = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        return cls(own.public_bytes(_DER), plain_key, server.public_bytes(_DER), uris[0])


def _load(path: Path, what: str, from_pem: Callable[[bytes], Loaded], from_der: Callable[[bytes], Loaded]) -> Loaded:
    try:
        content = path.read_bytes()
        return from_pem(content) if b"-----BEGIN" in content else from_der(content)
    except OSError as error:
        raise BadValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise BadValueError(f"{path} is not {what}", "Name a PEM or DER file.") from None


async def secure(client: Client, server: OpcUaServer) -> None:
    """Readies a client to connect. The files are read each time, so that a renewed one needs no restart."""
    if server.username is not None:
        client.set_user(server.username)
        client.set_password(os.environ.get(server.password_env, ""))
    # A server that wants other security or has another certificate just hangs up, so ask it first, to say why.
    offered = {_security_of(one): one for one in await client.connect_and_get_server_endpoints()}
    wanted = f"{security.policy} with {security.mode}" if (security := server.security) else _OPEN
    if wanted not in offered:
        raise LinkError(f"the site file asks for {wanted}, and the server offers {', '.join(offered) or 'nothing'}")
    if security is None:
        return
    try:
        files = Certificates.load(security)
    except BadValueError as error:
        raise LinkError(error.cause) from None
    if not (offered[wanted].ServerCertificate or b"").startswith(files.server):  # Its issuers may follow it.
        raise LinkError(f"the server's certificate is not the one in {security.server_cert_file}")
    client.application_uri = files.application_uri
    own, key, theirs = (CertProperties(content, "der") for content in (files.own, files.key, files.server))
    await client.set_security(_POLICIES[security.policy], own, key, None, theirs, _MODES[security.mode])


def _security_of(endpoint: ua.EndpointDescription) -> str:
    """In the site file's words."""
    mode = next((name for name, mode in _MODES.items() if mode == endpoint.SecurityMode), None)
    return f"{str(endpoint.SecurityPolicyUri).rpartition('#')[2]} with {mode}" if mode else _OPEN
