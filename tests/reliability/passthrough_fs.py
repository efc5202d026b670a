"""A FUSE file system that mirrors a directory, but ignores or refuses setting a file's times.

Usage: passthrough_fs.py SOURCE MOUNT_POINT ignore|refuse

It speaks the kernel's protocol (linux/fuse.h) itself, so it needs root but no library. It exits
when it is unmounted.
"""

import ctypes
import errno
import os
import struct
import sys

SOURCE, MOUNT_POINT, ON_SET_TIME = sys.argv[1:]
REQUEST_HEADER = struct.Struct("IIQQ16x")
SET_MODE, SET_SIZE, SET_TIMES = 1, 8, 16 | 32
NO_REPLY = {2, 36, 42}  # FORGET, INTERRUPT and BATCH_FORGET

# A node id is the inode number in SOURCE. Its descriptor stays open, so the number is not reused.
nodes = {1: os.open(SOURCE, os.O_PATH)}
listings = {}


def path(node, name=None):
    return b"/proc/self/fd/%d" % nodes[node] + (b"/" + name if name else b"")


def names(data):
    return data.split(b"\0")


def attributes(node):
    it = os.fstat(nodes[node])
    seconds, nanos = zip(
        *(divmod(t, 10**9) for t in (it.st_atime_ns, it.st_mtime_ns, it.st_ctime_ns))
    )
    ids = (it.st_mode, it.st_nlink, it.st_uid, it.st_gid)
    return struct.pack("6Q7I12x", it.st_ino, it.st_size, it.st_blocks, *seconds, *nanos, *ids)


def entry(parent, name):
    descriptor = os.open(path(parent, name), os.O_PATH | os.O_NOFOLLOW)
    node = os.fstat(descriptor).st_ino
    if nodes.setdefault(node, descriptor) != descriptor:
        os.close(descriptor)
    return struct.pack("Q32x", node) + attributes(node)


def init(node, data):
    return struct.pack("4I4xI40x", 7, 26, 0, 1 << 5, 1 << 17)


def lookup(node, data):
    return entry(node, names(data)[0])


def get_attributes(node, data):
    return bytes(16) + attributes(node)


def set_attributes(node, data):
    valid, size, mode = struct.unpack_from("I12xQ44xI", data)
    if valid & SET_SIZE:
        os.truncate(path(node), size)
    elif valid & SET_TIMES and ON_SET_TIME == "refuse":
        raise OSError(errno.EPERM, "refused")
    if valid & SET_MODE:
        os.chmod(path(node), mode)
    return get_attributes(node, data)


def readlink(node, data):
    return os.readlink(b"", dir_fd=nodes[node])


def symlink(node, data):
    name, target = names(data)[:2]
    os.symlink(target, path(node, name))
    return entry(node, name)


def mkdir(node, data):
    os.mkdir(path(node, names(data[8:])[0]), *struct.unpack_from("I", data))
    return lookup(node, data[8:])


def unlink(node, data):
    os.unlink(path(node, names(data)[0]))


def rmdir(node, data):
    os.rmdir(path(node, names(data)[0]))


def rename(node, data):
    old, new = names(data[8:])[:2]
    os.rename(path(node, old), path(*struct.unpack_from("Q", data), new))


def link(node, data):
    original = path(*struct.unpack_from("Q", data))
    os.link(original, names(data[8:])[0], dst_dir_fd=nodes[node], follow_symlinks=True)
    return lookup(node, data[8:])


def open_file(node, data):
    (flags,) = struct.unpack_from("I", data)
    return struct.pack("Q8x", os.open(path(node), flags & ~os.O_NOFOLLOW))


def create(node, data):
    descriptor = os.open(path(node, names(data[16:])[0]), *struct.unpack_from("II", data))
    return lookup(node, data[16:]) + struct.pack("Q8x", descriptor)


def read(node, data):
    descriptor, offset, size = struct.unpack_from("QQI", data)
    return os.pread(descriptor, size, offset)


def write(node, data):
    descriptor, offset = struct.unpack_from("QQ", data)
    return struct.pack("I4x", os.pwrite(descriptor, data[40:], offset))


def release(node, data):
    os.close(*struct.unpack_from("Q", data))


def readdir(node, data):
    descriptor, offset, size = struct.unpack_from("QQI", data)
    if offset == 0:
        listings[descriptor] = os.listdir(path(node))
    reply = b""
    for position, name in enumerate(listings[descriptor][offset:], offset + 1):
        row = struct.pack("QQI4x", 1, position, len(name)) + name + bytes(-len(name) % 8)
        if len(reply + row) > size:
            break
        reply += row
    return reply


def unsupported(node, data):
    raise OSError(errno.ENOSYS, "unsupported")


OPERATIONS = {
    1: lookup, 3: get_attributes, 4: set_attributes, 5: readlink, 6: symlink, 9: mkdir, 10: unlink,
    11: rmdir, 12: rename, 13: link, 14: open_file, 15: read, 16: write, 18: release, 26: init,
    27: open_file, 28: readdir, 29: release, 35: create,
}  # fmt: skip


def main():
    device = os.open("/dev/fuse", os.O_RDWR)
    options = b"fd=%d,rootmode=40000,user_id=0,group_id=0" % device
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mount(b"passthrough", os.fsencode(MOUNT_POINT), b"fuse", ctypes.c_ulong(0), options):
        sys.exit(f"cannot mount: {os.strerror(ctypes.get_errno())}")
    os.umask(0)
    while True:
        try:
            request = os.read(device, 1 << 18)
        except OSError:
            return
        _, operation, unique, node = REQUEST_HEADER.unpack_from(request)
        if operation in NO_REPLY:
            continue
        try:
            handle = OPERATIONS.get(operation, unsupported)
            error, reply = 0, handle(node, request[REQUEST_HEADER.size :]) or b""
        except OSError as failure:
            error, reply = failure.errno, b""
        os.write(device, struct.pack("IiQ", 16 + len(reply), -error, unique) + reply)


main()
