"""Serves the directory `simple` with keep-alive, to few clients at once: PORT LIMIT [CERTIFICATE].

LIMIT is `threads=N,BACKLOG`, for N threads that each keep a connection until it is closed. Or it is
`503`, `429` or `close`, for what a request gets while two others are being served.
"""

import functools
import socketserver
import ssl
import sys
import threading
import time
from http.server import SimpleHTTPRequestHandler

port, limit, *certificate = sys.argv[1:]
slots = threading.Semaphore(2)


class Handler(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if limit.startswith("threads"):
            super().do_GET()
        elif slots.acquire(blocking=False):
            time.sleep(0.005)
            slots.release()
            super().do_GET()
        elif limit == "close":
            self.close_connection = True
        else:
            self.send_error(int(limit))


socketserver.TCPServer.allow_reuse_address = True
if limit.startswith("threads"):
    kind = socketserver.TCPServer
    threads, kind.request_queue_size = map(int, limit.split("=")[1].split(","))
else:
    kind = socketserver.ThreadingTCPServer
    threads, kind.request_queue_size = 1, 128
server = kind(("127.0.0.1", int(port)), functools.partial(Handler, directory="simple"))
if certificate:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate)
    server.socket = context.wrap_socket(server.socket, server_side=True)
for _ in range(threads):
    threading.Thread(target=server.serve_forever).start()
