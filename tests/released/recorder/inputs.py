"""The packages, index pages and projects that the released program is given."""

import base64
import hashlib
import io
import tarfile
import zipfile
from pathlib import Path

# The top-level names that `write` creates.
NAMES = ["index", "local", "overrides.txt", "pip.conf", "pyproject.toml"]

BACKEND = (Path(__file__).resolve().parents[2] / "kit/backend.py").read_text()
# Lets a test prove that a wheel came from the cache.
BUILD_GUARD = "\nimport os\nassert 'FORBID_BUILDS' not in os.environ, 'it was built again'\n"
BUILD_SYSTEM = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
PROJECT = """\
[project]
name = "project"
version = "1.0"

[dependency-groups]
web = ["server", "lib<2"]
"""
APP_HEADERS = [
    "Summary: An application",
    "Requires-Python: >=3.8",
    "Requires-Dist: lib<2",
    "Provides-Extra: web",
    'Requires-Dist: server>=1; extra == "web"',
]


def write(root):
    files = {
        "overrides.txt": "lib>=2\n",
        "pip.conf": "[global]\ntimeout = 30\n[list]\nformat = freeze\n",
        "pyproject.toml": PROJECT,
        **{f"local/{path}": text for path, text in source_tree("local").items()},
    }
    releases = {
        "app": dict([app("1.0"), app("2.0")]),
        "lib": dict([wheel("lib", "1.0"), wheel("lib", "2.0")]),
        "server": dict([wheel("server", "1.0")]),
        "resolved": dict([wheel("resolved", "1.0", ["Requires-Dist: lib<2"])]),
        "built": dict([sdist("built")]),
    }
    for project, archives in releases.items():
        anchors = ""
        for name, content in archives.items():
            files[f"index/files/{name}"] = content
            attribute = ""
            if name.endswith(".whl"):
                with zipfile.ZipFile(io.BytesIO(content)) as opened:
                    metadata = opened.read("-".join(name.split("-")[:2]) + ".dist-info/METADATA")
                files[f"index/files/{name}.metadata"] = metadata
                attribute = f' data-core-metadata="sha256={hashlib.sha256(metadata).hexdigest()}"'
            anchors += anchor(name, f"#sha256={hashlib.sha256(content).hexdigest()}", attribute)
        files[f"index/simple/{project}/index.html"] = anchors

    # The store is keyed by SHA-256, so it needs an extra record for each of these two links.
    (unhashed, first), (md5, second) = wheel("unhashed", "1.0"), wheel("md5", "1.0")
    files.update({f"index/files/{unhashed}": first, f"index/files/{md5}": second})
    fragment = f"#md5={hashlib.md5(second).hexdigest()}"
    files["index/links/index.html"] = anchor(unhashed, "") + anchor(md5, fragment)
    write_files(root, files)


def write_files(root, files):
    for path, content in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(content if isinstance(content, bytes) else content.encode())


def anchor(name, fragment, attribute=""):
    return f'<a href="/files/{name}{fragment}"{attribute}>{name}</a>\n'


def app(version):
    files = {
        f"app-{version}.dist-info/entry_points.txt": "[console_scripts]\napp = app:main\n",
        f"app-{version}.data/data/share/app/{version}/notes.txt": version,
    }
    return wheel("app", version, APP_HEADERS, files)


def members(name, version, headers=(), files=None):
    info = f"{name}-{version}.dist-info"
    metadata = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *headers, ""]
    files = {
        f"{name}/__init__.py": f"VERSION = '{version}'\ndef main():\n    print(VERSION)\n",
        **(files or {}),
        f"{info}/METADATA": "\n".join(metadata),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    record = ""
    for path, text in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).decode()
        record += f"{path},sha256={digest.rstrip('=')},{len(text)}\n"
    return {**files, f"{info}/RECORD": f"{record}{info}/RECORD,,\n"}


def wheel(name, version, headers=(), files=None):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as opened:
        for path, text in members(name, version, headers, files).items():
            opened.writestr(zipfile.ZipInfo(path), text)
    return f"{name}-{version}-py3-none-any.whl", content.getvalue()


def source_tree(name):
    files = {"backend.py": BACKEND + BUILD_GUARD, "pyproject.toml": BUILD_SYSTEM}
    for path, text in members(name, "1.0").items():
        files[f"{'metadata' if '.dist-info/' in path else 'src'}/{path}"] = text
    return files


def sdist(name):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:bz2") as tar:
        for path, text in source_tree(name).items():
            member = tarfile.TarInfo(f"{name}-1.0/{path}")
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))
    return f"{name}-1.0.tar.bz2", content.getvalue()
