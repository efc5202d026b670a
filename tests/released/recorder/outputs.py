"""Runs one session of commands, and records what each gives to another program to read."""

import json
import re

from sandbox import ROOT, SERIES

# Stands for a value that may differ between machines or releases. Its key must still be there.
ANY = "{any}"
# The keys whose values are prose for people, pip's version, or a path within the cache.
VARYING = {
    *("hints", "message", "text", "warnings", "pip_version"),
    *("lease", "prefix", "python", "scripts", "site_packages"),
}


def step(command, output="stdout", form="text", **env):
    return {"command": command, "env": env, "output": output, "format": form}


def json_step(command, output="stdout"):
    return step(command, output, "json")


def result_file(command):
    return json_step(f"--result-file result.json {command}", "result.json")


STEPS = [
    json_step("install -q --dry-run --report - app[web]==1.0"),
    json_step("install -q --dry-run --report - app==1.0 --override overrides.txt"),
    json_step("install -q --dry-run --report - -e ./local built"),
    result_file("install --dry-run app==1.0"),
    result_file("install app[web]==1.0 -e ./local"),
    step("install -q http://index.test/files/md5-1.0-py3-none-any.whl"),
    step("freeze"),
    step("freeze --exclude-editable --exclude lib"),
    step("list --format freeze"),
    json_step("list --format json"),
    json_step("list --format json -v"),
    json_step("list --format json --outdated"),
    json_step("inspect"),
    step("show app"),
    step("check"),
    json_step("tree --format json"),
    json_step("tree --format json --invert lib"),
    json_step("tree --format json --depth 0"),
    json_step("why --format json server"),
    json_step("index versions --json app"),
    step("index versions app"),
    step("lock -q -o - app[web] built -e ./local", form="toml"),
    step("hash index/files/lib-1.0-py3-none-any.whl"),
    step("cache dir"),
    step("cache dir", PIPJET_CACHE_DIR="elsewhere"),
    step("config get global.timeout", PIP_CONFIG_FILE="pip.conf"),
    step("list", PIP_CONFIG_FILE="pip.conf"),
    step("", PIP_AUTO_COMPLETE="1", COMP_WORDS="pip uninstall a", COMP_CWORD="2"),
    step("index versions lib", PIP_INDEX_URL="", PIPJET_DEFAULT_INDEX="http://index.test/simple/"),
    result_file("verify"),
    result_file("check-wheels built"),
    result_file("provide lib"),
    result_file("provide lib"),
    result_file("run --no-project no-such-program"),
    result_file("install -U app"),
    result_file("install --no-deps lib==2.0"),
    step("check"),
    json_step("tree --format json app"),
    result_file("install absent"),
    result_file("install app lib==2.0"),
    result_file("install --no-such-option"),
    result_file("uninstall -y --autoremove app"),
    result_file("sync lib==1.0"),
]


def record(sandbox):
    sandbox.reset()
    return [run(sandbox, step) for step in STEPS]


def run(sandbox, step):
    result = sandbox.attempt(step["command"], step["env"])
    text = result.stdout if step["output"] == "stdout" else (ROOT / step["output"]).read_text()
    text = text.replace(str(ROOT), "{root}").replace(f"python{SERIES}", "{python}")
    if step["format"] == "json":
        expected = generalize(json.loads(text))
    else:
        expected = re.sub(r"(?m)^created-by = .*", f'created-by = "{ANY}"', text).splitlines()
    return {**step, "status": result.returncode, "expected": expected}


def generalize(value):
    """Replace the values that a later release or another machine may change."""
    if isinstance(value, list):
        return [generalize(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "python_full_version" in value:
        return dict.fromkeys(value, ANY)
    # In `tree` and `why`, the `text` of a requirement is the requirement itself.
    varying = () if "marker" in value else VARYING
    return {key: ANY if key in varying else generalize(item) for key, item in value.items()}
