"""Why a connection to the broker failed, in words that say which setting to look at."""

import socket
import ssl
from typing import TYPE_CHECKING

from paho.mqtt.reasoncodes import ReasonCode

if TYPE_CHECKING:
    from windspread.mqtt.connection import MqttSettings

# OpenSSL's codes for a certificate that was made out to another name or address.
_NAME_MISMATCHES = (62, 64)
_OUT_OF_DATE = (9, 10)
_BAD_VERSION, _BAD_CLIENT_ID, _BAD_LOGIN, _NOT_AUTHORIZED = 132, 133, 134, 135


def explain_refusal(reason: ReasonCode, settings: "MqttSettings") -> str:
    """Cause and remedy for a broker that refused the connection."""
    broker = f"the broker at {settings.address}"
    if reason.value in (_BAD_LOGIN, _NOT_AUTHORIZED):
        if settings.username:
            return f"{broker} refused the user name or password of {settings.username!r} ({reason}); check both"
        return f"{broker} wants a login ({reason}); set mqtt.username, and mqtt.password_file or mqtt.password_env"
    if reason.value == _BAD_VERSION:
        return f"{broker} does not speak MQTT {settings.protocol}; {_other_protocol(settings)}"
    if reason.value == _BAD_CLIENT_ID:
        return f"{broker} refused the client id; set mqtt.client_id to one that it allows"
    return f"{broker} refused the connection ({reason}); its log should say why"


def explain_hang_up(settings: "MqttSettings") -> str:
    """Causes and remedies for a broker that closed the connection before it answered."""
    tls = (
        "if it wants a client certificate, set mqtt.tls.cert_file" if settings.tls else "if it wants TLS, set mqtt.tls"
    )
    return (
        f"the broker at {settings.address} closed the connection without an answer; {tls}; "
        f"if it does not speak MQTT {settings.protocol}, {_other_protocol(settings)}"
    )


def explain_failure(error: OSError, settings: "MqttSettings") -> str:
    """Cause and remedy for an error of the socket or of TLS."""
    broker = f"the broker at {settings.address}"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the TLS certificate of {broker} {_distrust(error, settings.host)}"
    if isinstance(error, ssl.SSLError):
        return _tls_failure(error, broker)
    if isinstance(error, socket.gaierror):
        return f"the name {settings.host!r} cannot be resolved ({error.strerror}); check mqtt.host"
    if isinstance(error, ConnectionRefusedError):
        return f"nothing listens at {settings.address}; start the broker, or check mqtt.host and mqtt.port"
    if isinstance(error, ConnectionError):
        remedy = "takes TLS, and whether it wants a client certificate" if settings.tls else "does not want TLS"
        return f"{broker} broke the connection off; if that goes on, check that this port {remedy}"
    return f"{broker} cannot be reached ({error}); check mqtt.host, mqtt.port and the network"


def _other_protocol(settings: "MqttSettings") -> str:
    return f"set mqtt.protocol to {'3.1.1' if settings.protocol == '5' else '5'}"


def _distrust(error: ssl.SSLCertVerificationError, host: str) -> str:
    if error.verify_code in _NAME_MISMATCHES:
        return f"is for another host name than {host!r}; set mqtt.host to a name in the certificate"
    if error.verify_code in _OUT_OF_DATE:
        return f"is out of date ({error.verify_message}); renew it, or check this machine's clock"
    return f"is not trusted ({error.verify_message}); set mqtt.tls.ca_file to the authority that signed it"


def _tls_failure(error: ssl.SSLError, broker: str) -> str:
    reason = getattr(error, "reason", None) or "closed early"
    if "CERTIFICATE_REQUIRED" in reason:
        return f"{broker} wants a client certificate; set mqtt.tls.cert_file and mqtt.tls.key_file"
    if any(sign in reason for sign in ("CERTIFICATE", "UNKNOWN_CA", "DECRYPT_ERROR")):
        return f"{broker} refused the client certificate ({reason}); set mqtt.tls.cert_file to one that it trusts"
    return f"TLS with {broker} failed ({reason}); check that this port takes TLS, and if it wants a client certificate"
