"""Runs a command, and has Linux kill it at its first change to a directory.

    kill_on_change.py create|delete DIRECTORY PROGRAM [ARGUMENT ...]

The kernel raises SIGKILL (through dnotify) within the system call that makes the change, so the
kill lands at the same step on every run, however busy the machine is. A rename into the directory
counts as `create`, and one out of it as `delete`. The watch follows a directory that is renamed.
"""

import fcntl
import os
import signal
import sys

event, directory, *command = sys.argv[1:]
watch = os.open(directory, os.O_RDONLY)
os.set_inheritable(watch, True)
fcntl.fcntl(watch, fcntl.F_SETSIG, signal.SIGKILL)
fcntl.fcntl(watch, fcntl.F_NOTIFY, {"create": fcntl.DN_CREATE, "delete": fcntl.DN_DELETE}[event])
os.execv(command[0], command)
