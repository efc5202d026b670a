"""Compiles Python sources to the contents of pyc files, for as long as its socket is open.

The socket is standard input. Numbers are 32 bits, little-endian.

    handshake: magic number
    request:   name length, source length, modification time, name, source
    response:  pyc length (0 if the source does not compile), pyc

In check mode, a request has the path of a source and the marshalled code from its pyc. The response
is empty if that code is damaged.

It imports only what is built in, so that it starts in a few milliseconds.
"""

import _frozen_importlib_external
import _imp
import gc
import marshal
import posix
import sys

SOCKET = 0
STDERR = 2
MAGIC = _frozen_importlib_external.MAGIC_NUMBER
TIMESTAMP_FLAGS = 0b00
CHECKED_HASH_FLAGS = 0b11
HUNG_UP = 3
# Longer than the inline cache of any instruction, and shorter than a disk sector.
ZEROS = bytes(64)
OPTIMIZE = int(sys.argv[2])


def main() -> None:
    gc.disable()
    # pipjet does not read stderr while the worker runs, so a full pipe would block the worker.
    posix.dup2(posix.open("/dev/null", posix.O_WRONLY), STDERR)
    if sys.argv[1] == "check":
        send(MAGIC)
        while True:
            _, path, dump = receive_request()
            send(pack_u32(1) + b"1" if is_valid(dump, path) else pack_u32(0))
    # Match pip, which imports nothing once it has begun to install, and so writes no pyc for a
    # source whose encoding needs another codec.
    sys.modules["encodings"].__path__ = []
    send(MAGIC)
    if sys.argv[1] == "timestamp":
        while True:
            serve(reproducible=False)
    # marshal's output depends on reference counts and interned strings, and therefore on everything
    # that was compiled earlier. Forking for each file gives all the same initial state.
    compile("", "", "exec")
    while True:
        child = posix.fork()
        if child == 0:
            serve(reproducible=True)
            posix._exit(0)
        status = posix.waitpid(child, 0)[1]
        if posix.WIFSIGNALED(status):
            posix.kill(posix.getpid(), posix.WTERMSIG(status))
        if status != 0:
            posix._exit(posix.WEXITSTATUS(status))


def serve(*, reproducible: bool) -> None:
    header, name, source = receive_request()
    try:
        code = compile(source, name, "exec", dont_inherit=True, optimize=OPTIMIZE)
        if reproducible:
            source_hash = _imp.source_hash(int.from_bytes(MAGIC, "little"), source)
            pyc = MAGIC + pack_u32(CHECKED_HASH_FLAGS) + source_hash + stable_dump(code)
        else:
            stamp = header[8:12] + header[4:8]
            pyc = MAGIC + pack_u32(TIMESTAMP_FLAGS) + stamp + marshal.dumps(code)
    except Exception:  # As in py_compile, any failure just means no pyc.
        pyc = b""
    send(pack_u32(len(pyc)) + pyc)


def is_valid(dump: bytes, source_path: str) -> bool:
    try:
        if not isinstance(marshal.loads(dump), type(main.__code__)):
            return False
    except Exception:
        return False
    if ZEROS not in dump:
        return True
    # Zeros that replaced part of a constant, or some instructions, do not stop the code loading.
    try:
        with open(source_path, "rb") as source:
            fresh = marshal.dumps(compile(source.read(), "", "exec", dont_inherit=True))
    except Exception:  # The source is checked against its hash.
        return True
    return dump.count(ZEROS) <= fresh.count(ZEROS)


def stable_dump(code: object) -> bytes:
    """Marshals `code` with its sets in sorted order, as Python itself does from 3.11."""
    sets = [] if sys.hexversion >= 0x030B0000 else sets_in(code)
    if not sets:
        return marshal.dumps(code)  # type: ignore[arg-type]
    # Marshal format 2 has no back references, so the items of a set can be reordered.
    dump = marshal.dumps(code, 2)  # type: ignore[arg-type]
    for items in sets:
        unsorted = marshal.dumps(items, 2)
        in_order = sorted(marshal.dumps(item, 2) for item in items)
        dump = dump.replace(unsorted, unsorted[:5] + b"".join(in_order))
    return dump


def sets_in(code: object) -> "list[frozenset[str]]":
    found = []
    for constant in getattr(code, "co_consts", ()):
        if isinstance(constant, frozenset) and len(constant) > 1:
            found.append(constant)
        else:
            found += sets_in(constant)
    return found


def pack_u32(value: int) -> bytes:
    return value.to_bytes(4, "little")


def receive_request() -> "tuple[bytes, str, bytes]":
    header = receive(12)
    name_length = int.from_bytes(header[:4], "little")
    body = receive(name_length + int.from_bytes(header[4:8], "little"))
    return header, body[:name_length].decode(), body[name_length:]


def receive(length: int) -> bytes:
    pieces = []
    while length:
        piece = posix.read(SOCKET, length)
        if not piece:
            posix._exit(HUNG_UP)
        pieces.append(piece)
        length -= len(piece)
    return b"".join(pieces)


def send(data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[posix.write(SOCKET, rest) :]


main()
