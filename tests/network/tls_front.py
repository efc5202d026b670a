"""Puts OpenSSL's TLS in front of a plain server: PORT CERTIFICATE (plain|mutual|h2) TARGET.

With `mutual`, a client needs a certificate from ca.pem. With `h2`, it speaks only HTTP/2, and
responds to every request with the small file TARGET.
"""

import contextlib
import select
import socket
import socketserver
import ssl
import sys
from pathlib import Path

DATA, HEADERS, SETTINGS = 0, 1, 4
END_STREAM, ACK, END_HEADERS = 1, 1, 4
STATUS_200 = b"\x88"

port, certificate, mode, target = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(certificate)
context.set_alpn_protocols(["h2" if mode == "h2" else "http/1.1"])
if mode == "mutual":
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations("ca.pem")


def relay(client: ssl.SSLSocket) -> None:
    host, number = target.split(":")
    with socket.create_connection((host, int(number))) as server:
        while True:
            for source in select.select([client, server], [], [])[0]:
                data = source.recv(1 << 16)
                if not data:
                    return
                (server if source is client else client).sendall(data)


def speak_h2(client: ssl.SSLSocket) -> None:
    def send(kind: int, flags: int, stream: bytes, payload: bytes) -> None:
        client.sendall(len(payload).to_bytes(3, "big") + bytes([kind, flags]) + stream + payload)

    reader = client.makefile("rb")
    if reader.read(24) != b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n":
        return
    send(SETTINGS, 0, bytes(4), b"")
    while head := reader.read(9):
        reader.read(int.from_bytes(head[:3], "big"))
        if head[3] == SETTINGS and not head[4] & ACK:
            send(SETTINGS, ACK, bytes(4), b"")
        elif head[3] == HEADERS:
            send(HEADERS, END_HEADERS, head[5:], STATUS_200)
            send(DATA, END_STREAM, head[5:], Path(target).read_bytes())


class Handler(socketserver.BaseRequestHandler):
    def handle(self) -> None:
        client = context.wrap_socket(self.request, server_side=True, do_handshake_on_connect=False)
        with client, contextlib.suppress(OSError):
            try:
                client.do_handshake()
            except ssl.SSLError:
                # Closing with bytes unread would reset the connection, and lose the alert.
                while socket.socket.recv(client, 1 << 16):
                    pass
            else:
                (speak_h2 if mode == "h2" else relay)(client)


socketserver.ThreadingTCPServer.allow_reuse_address = True
socketserver.ThreadingTCPServer(("127.0.0.1", int(port)), Handler).serve_forever()
