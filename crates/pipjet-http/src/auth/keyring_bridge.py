"""Answers as the ``keyring`` program does, from the module that this Python can import."""

import sys

# With -c the working folder comes first, and a keyring.py there must not be run.
sys.path[:] = [folder for folder in sys.path if folder]

NOT_INSTALLED = 3


def main() -> int:
    import importlib
    import json

    try:
        keyring = importlib.import_module("keyring")
    except ImportError:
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
    json.dump({"username": user, "password": password}, sys.stdout)
    return 0


sys.exit(main())
