"""Creates the user `me` and the index `me/private` on a devpi server, with wheels: URL WHEEL..."""

import sys
from pathlib import Path

import requests

url, *wheels = sys.argv[1:]
session = requests.Session()
session.headers["Accept"] = "application/json"
session.put(f"{url}/me", json={"password": "p@ss"}, auth=("root", "secret")).raise_for_status()
session.auth = ("me", "p@ss")
session.put(f"{url}/me/private", json={"bases": []}).raise_for_status()
for wheel in map(Path, wheels):
    name, version = wheel.name.split("-")[:2]
    form = {":action": "file_upload", "name": name, "version": version}
    files = {"content": (wheel.name, wheel.read_bytes())}
    session.post(f"{url}/me/private/", data=form, files=files).raise_for_status()
