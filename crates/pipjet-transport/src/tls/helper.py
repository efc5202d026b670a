"""Encrypts and decrypts for pipjet, which keeps the sockets. See helper.rs for the messages.

Arguments: (verify|trust) (all|legacy) CERT CLIENT_CERT, of which the last two may be empty.
"""

import contextlib
import os
import ssl
import struct
import sys

TRUST, OPEN, DECRYPT, ENCRYPT, CLOSE = range(5)
HANDSHAKING, ESTABLISHED, CLOSED, UNTRUSTED, FAILED = range(5)
REQUEST, REPLY = struct.Struct(">BII"), struct.Struct(">BII")
# OpenSSL's codes for a chain that leads to no trusted root.
UNKNOWN_ISSUER = (2, 19, 20, 21)


def create_context(verification: str, roots: str, cert: str, client_cert: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = max(context.minimum_version, ssl.TLSVersion.TLSv1_2)
    context.set_alpn_protocols(["http/1.1"])
    if client_cert:
        # Without a password, OpenSSL would prompt for that of an encrypted key.
        context.load_cert_chain(client_cert, password="")
    if verification == "trust":
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context
    if cert:
        context.load_verify_locations(**{"capath" if os.path.isdir(cert) else "cafile": cert})
    if roots == "all":
        context.set_default_verify_paths()
    else:
        # With legacy-certs, pip uses the stricter settings of urllib3.
        context.hostname_checks_common_name = False
        if sys.version_info >= (3, 13):
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | ssl.VERIFY_X509_STRICT
    return context


class Session:
    def __init__(self, context: ssl.SSLContext, host: str) -> None:
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self.incoming, self.outgoing, server_hostname=host)
        self.state = HANDSHAKING

    def advance(self, to_encrypt: bytes = b"") -> bytes:
        """Processes what has arrived. Returns the plaintext, or the reason for a failure."""
        parts = []
        try:
            if self.state == HANDSHAKING:
                self.tls.do_handshake()
                self.state = ESTABLISHED
            if to_encrypt and self.tls.write(to_encrypt) != len(to_encrypt):
                raise ssl.SSLError("a request was cut short")
            while part := self.tls.read(1 << 16):
                parts.append(part)
            self.state = CLOSED
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLZeroReturnError:
            self.state = CLOSED
        except ssl.SSLCertVerificationError as error:
            self.state = UNTRUSTED
            return b"" if error.verify_code in UNKNOWN_ISSUER else error.verify_message.encode()
        except ssl.SSLError as error:
            self.state = FAILED
            return str(error).encode()
        return b"".join(parts)


def main() -> None:
    context, sessions = create_context(*sys.argv[1:]), {}
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    while head := requests.read(REQUEST.size):
        operation, number, length = REQUEST.unpack(head)
        data = requests.read(length)
        if operation == TRUST:
            with contextlib.suppress(ssl.SSLError):
                context.load_verify_locations(cadata=data)
        elif operation == OPEN:
            sessions[number] = Session(context, data.decode())
        elif operation == DECRYPT:
            sessions[number].incoming.write(data)
        elif operation == CLOSE:
            sessions.pop(number, None)
        state, ciphertext, plaintext = CLOSED, b"", b""
        if session := sessions.get(number):
            plaintext = session.advance(data if operation == ENCRYPT else b"")
            state, ciphertext = session.state, session.outgoing.read()
        replies.write(REPLY.pack(state, len(ciphertext), len(plaintext)) + ciphertext + plaintext)
        replies.flush()


main()
