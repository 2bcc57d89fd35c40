"""Certificates and logins for a broker's secure listeners."""

from collections.abc import Mapping
from pathlib import Path

import trustme
from cryptography.hazmat.primitives import serialization


def secured(ca_file: Path, host: str, users: Mapping[str, str]) -> dict[str, object]:
    """Write fresh certificates, and return the server properties that use them."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca_file)
    keystore = ca_file.with_name("server.pem")
    keystore.write_bytes(pem_keystore(authority.issue_cert(host, "localhost")))
    logins = " ".join(f'user_{name}="{password}"' for name, password in users.items())
    tokens = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required;"
    return {
        "listener.name.strict.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.strict.oauthbearer.sasl.jaas.config": tokens,
        "listener.name.strict.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.lenient.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.lenient.oauthbearer.sasl.jaas.config": tokens,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore,
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f"org.apache.kafka.common.security.plain.PlainLoginModule required {logins};"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": True,
        "super.users": "User:ANONYMOUS",
    }


def pem_keystore(certificate: trustme.LeafCert) -> bytes:
    """The key and its chain. Kafka reads keys only as PKCS #8."""
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), password=None)
    pkcs8 = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return pkcs8 + b"".join(pem.bytes() for pem in certificate.cert_chain_pems)
