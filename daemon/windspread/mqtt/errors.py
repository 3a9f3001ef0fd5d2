"""Why a connection to the broker failed, in words that say which setting to look at."""

import socket
import ssl
from typing import TYPE_CHECKING

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

if TYPE_CHECKING:
    from windspread.mqtt.connection import MqttSettings

# OpenSSL's codes for a certificate that was made out to another name or address.
_NAME_MISMATCHES = (62, 64)
_OUT_OF_DATE = (9, 10)
_BAD_VERSION, _BAD_CLIENT_ID, _BAD_LOGIN, _NOT_AUTHORIZED = 132, 133, 134, 135
TAKEN_OVER, TOO_LARGE, _QUOTA, _NO_RETAIN, _NO_QOS = 142, 149, 151, 154, 155
# The reasons for hanging up that a published message can be to blame for.
_ABOUT_A_MESSAGE = (128, 129, 130, 131, _NOT_AUTHORIZED, 144, TOO_LARGE, _QUOTA, 153, _NO_RETAIN, _NO_QOS)
NO_RETAIN = "does not keep retained messages; turn them on there, or set mqtt.retain to false"
NO_QOS_1 = "allows only QoS 0; allow QoS 1 there, or set mqtt.qos to 0 and accept that messages can be lost"
DROPPED = "it did not come back to this client; the access rules must let it both write and read that topic"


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
        # Under MQTT 3.1.1, newer Mosquittos give this reason for a keepalive above its limit too.
        other = "" if settings.protocol == "5" else ", or lower mqtt.keepalive to its limit"
        return f"{broker} refused the client id; set mqtt.client_id to one that it allows{other}"
    if reason.value in (_NO_RETAIN, _NO_QOS):
        return f"{broker} {NO_RETAIN if reason.value == _NO_RETAIN else NO_QOS_1}"
    return f"{broker} refused the connection ({reason}); its log should say why"


def explain_lack(granted: object, settings: "MqttSettings") -> str | None:
    """What the settings need and the properties of the broker's CONNACK rule out, or None."""
    if getattr(granted, "MaximumQoS", 1) < settings.qos:
        return f"the broker at {settings.address} {NO_QOS_1}"
    if settings.retain and not getattr(granted, "RetainAvailable", True):
        return f"the broker at {settings.address} {NO_RETAIN}"
    return None


def explain_rejection(reason: ReasonCode | None) -> str:
    """Cause and remedy for a message that the broker refused, or with None hung up on without giving a reason."""
    if reason is None:
        return "it hangs up on that message; check its access rules, and its limits on retained messages"
    remedies = {_NOT_AUTHORIZED: "let this client write that topic", _QUOTA: "raise this client's quota"}
    return f"{reason}; {remedies.get(reason.value, 'its log should say why')}"


def may_blame_a_message(reason: ReasonCode | None) -> bool:
    """Whether a connection that the broker ended, with this reason or with none, may have ended over a message."""
    return reason is None or reason.value in _ABOUT_A_MESSAGE


def explain_loss(reason: ReasonCode | None, settings: "MqttSettings") -> str:
    """For a connection that worked, and ended with this reason or with none."""
    return f"lost the connection to the broker at {settings.address}" + (f" ({reason})" if reason is not None else "")


def explain_hang_up(settings: "MqttSettings") -> str:
    """Causes and remedies for a broker that closed the connection before it answered."""
    tls = (
        "if it wants a client certificate, set mqtt.tls.cert_file" if settings.tls else "if it wants TLS, set mqtt.tls"
    )
    return (
        f"the broker at {settings.address} closed the connection without an answer; {tls}; "
        f"{'' if settings.websocket else 'if it wants WebSockets, set mqtt.websocket; '}"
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
    if isinstance(error, WebsocketConnectionError):
        return f"{broker} refused the WebSocket handshake; check mqtt.port, mqtt.tls and the path in mqtt.websocket"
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
