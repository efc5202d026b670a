"""Installs the checkout's package beside the built program, and isolates each test."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from kit import CHECKOUT, World

# The proxy and certificate settings that tests on the public index inherit from the machine.
NETWORK_ENV_VARS = [
    *("CURL_CA_BUNDLE", "PIP_CERT", "REQUESTS_CA_BUNDLE", "SSL_CERT_DIR", "SSL_CERT_FILE"),
    *("HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy"),
]
# Read now, since each test runs with the environment variables cleared.
SKIP_LOG = os.environ.get("PIPJET_TEST_SKIPS")


def pytest_configure(config):
    binary = Path(os.environ.get("PIPJET_TEST_BINARY", CHECKOUT / "target/debug/pipjet")).resolve()
    if not binary.is_file():
        raise pytest.UsageError(f"{binary} is missing: `cargo xtask test` builds it")
    prefix = Path(tempfile.mkdtemp(prefix="pipjet-prefix-"))
    config.add_cleanup(lambda: shutil.rmtree(prefix))
    (prefix / "bin").mkdir()
    (prefix / "bin/pipjet").symlink_to(binary)
    shutil.copytree(CHECKOUT / "python/pipjet", prefix / "lib/pipjet")
    sys.path.insert(0, str(prefix / "lib"))


def pytest_collection_modifyitems(config, items):
    """Deselect the tests that are about other versions of Python. They are not skips."""

    def applies(item):
        ranges = [marker.kwargs for marker in item.iter_markers("python")]
        return all(
            it.get("since", ()) <= sys.version_info < it.get("before", (4,)) for it in ranges
        )

    config.hook.pytest_deselected(items=[item for item in items if not applies(item)])
    items[:] = filter(applies, items)


def pytest_runtest_logreport(report):
    """Add each skip to the log that `cargo xtask test` reports at the end."""
    if report.skipped and SKIP_LOG:
        version, reason = "{}.{}".format(*sys.version_info), report.longrepr[-1]
        with open(SKIP_LOG, "a") as log:
            log.write(f"{report.nodeid} on Python {version}: {reason}\n")


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def world(request, tmp_path, cache, monkeypatch):
    world = World(tmp_path.resolve())
    env_vars = {
        "HOME": str(world.path("home")),
        "LANG": "C.UTF-8",
        "PATH": os.environ["PATH"],
        # This value turns off every configuration file, the machine's included.
        "PIP_CONFIG_FILE": os.devnull,
        "TMPDIR": str(world.path("tmp")),
        "XDG_CACHE_HOME": str(cache),
    }
    if request.node.get_closest_marker("real_index"):
        env_vars.update({it: os.environ[it] for it in NETWORK_ENV_VARS if it in os.environ})
    else:
        env_vars.update(PIP_NO_INDEX="1", PIP_FIND_LINKS=str(world.path("wheels")))
        # As in pip, the value false turns this option on. It saves each install from starting
        # Python.
        env_vars.update(PIP_NO_COMPILE="false")
    for name in set(os.environ) - {"PYTEST_CURRENT_TEST"}:
        monkeypatch.delenv(name)
    for name, value in env_vars.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(world.path("work"))
    monkeypatch.syspath_prepend(world.path("host"))
    yield world
    for name in list(sys.modules):
        if world.path("host", name.partition(".")[0]).exists() or name in world.host_modules:
            del sys.modules[name]


@pytest.fixture
def libs(world):
    """Versions 1.0 and 2.0 of `lib`."""
    world.publish_lib("1.0")
    world.publish_lib("2.0")


@pytest.fixture
def host_lib(world, libs):
    """Version 0.1 of `lib`, which the host has imported."""
    world.install_in_host(world.publish_lib("0.1"))
    import lib

    return lib
