"""Emulates the ``keyring`` program with the ``keyring`` module of this interpreter.

Whatever a backend prints, such as the code for a device login, is sent to standard error so that
the user sees it. Standard error is not captured, so an exception is reported in the JSON result.
"""

import os
import sys

# With -c the working directory is first on sys.path, and a keyring.py there must not be imported.
sys.path[:] = [directory for directory in sys.path if directory]

NOT_INSTALLED = 3


def main() -> int:
    import json

    with os.fdopen(os.dup(1), "w") as output:
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        result: dict[str, object] = {}
        try:
            status = run_command(result)
        except Exception as error:
            status, result = 1, {"error": f"{type(error).__name__}: {error}"}
        json.dump(result, output)
    return status


def run_command(result: "dict[str, object]") -> int:
    import importlib

    try:
        keyring = importlib.import_module("keyring")
    except ImportError:
        return NOT_INSTALLED
    except Exception as error:
        sys.stderr.write(f"WARNING: Installed copy of keyring fails with exception {error}\n")
        return NOT_INSTALLED
    arguments = [each for each in sys.argv[1:] if not each.startswith(("--mode=", "--output="))]
    action, service = arguments[:2]
    user = arguments[2] if len(arguments) > 2 else None
    if action == "set":
        keyring.set_password(service, user, sys.stdin.readline().rstrip("\n"))
        return 0
    password = None
    if hasattr(keyring, "get_credential"):
        found = keyring.get_credential(service, user)
        if found is not None:
            user, password = found.username, found.password
    elif user is not None:
        password = keyring.get_password(service, user)
    if password is None:
        return 1
    result.update(username=user, password=password)
    return 0


sys.exit(main())
