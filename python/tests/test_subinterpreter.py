"""`subinterpreter`, which runs code in another interpreter within this process."""

import os
from concurrent.futures import ThreadPoolExecutor

import pipjet
import pytest

needs_subinterpreters = pytest.mark.python(since=(3, 12))


@pytest.mark.python(before=(3, 12))
def test_an_older_python_gets_a_clear_error():
    with pytest.raises(pipjet.SubinterpreterError, match=r"CPython 3\.12 or later.*pipjet\.worker"):
        pipjet.subinterpreter("lib")


@needs_subinterpreters
def test_each_has_its_own_version_in_this_process(host_lib):
    code = "import lib, os; [*lib.versions(), os.getpid()]"
    with pipjet.subinterpreter("lib==1.0") as old, pipjet.subinterpreter("lib==2.0") as new:
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(lambda it: it.eval_json(code), [old, new]))
        assert results == [["1.0", os.getpid()], ["2.0", os.getpid()]]
        assert new.packages == {"lib": "2.0"}
    assert host_lib.versions() == {"0.1"}


@needs_subinterpreters
def test_it_cannot_see_the_hosts_packages(world, libs, monkeypatch):
    world.publish("early 1.0", {"early.pth": "import early", "early.py": ""})
    world.publish("plain 1.0")
    world.write("extra/on_path.py", "")
    monkeypatch.setenv("PYTHONPATH", str(world.path("extra")))
    done = world.run("""
        pipjet.install("early", "plain", catch_output=True)
        forgotten = pipjet.subinterpreter("lib", catch_output=True)
        print(forgotten.eval_json('''
            import importlib.metadata, importlib.util
            names = ["early", "plain", "on_path", "script", "pipjet", "lib", "_csv"]
            listed = [it.name for it in importlib.metadata.distributions()]
            [name for name in names if importlib.util.find_spec(name)], listed
        '''))
    """)
    assert (done.stdout, done.stderr) == ("[['lib', '_csv'], ['lib']]\n", "")


@needs_subinterpreters
def test_state_persists_and_exceptions_propagate(world, libs):
    with pipjet.subinterpreter("lib", cache=False) as interpreter:
        assert interpreter.eval_json("text = 'é' * 100_000") is None
        for code, kind in [
            ("import lib; raise lib.Failure('bad')", "lib.Failure"),
            ("object()", "TypeError"),
            ("1 +", "SyntaxError"),
            ("raise SystemExit", "SystemExit"),
        ]:
            with pytest.raises(pipjet.RemoteError) as caught:
                interpreter.eval_json(code)
            assert caught.value.type_name == kind
        assert interpreter.eval_json("{'text': text}") == {"text": "é" * 100_000}
        assert interpreter.eval_json("\n'''a\n  \nb'''") == "a\n  \nb"
    assert not list(world.path("tmp").iterdir())
    with pytest.raises(pipjet.SubinterpreterError, match="closed"):
        interpreter.eval_json("1")


@needs_subinterpreters
def test_stdlib_extension_modules_work_in_successive_interpreters(world, libs):
    world.run("""
        code = "import asyncio, datetime, decimal, hashlib; str(decimal.Decimal(1) / 4)"
        for _ in range(2):
            with pipjet.subinterpreter("lib") as interpreter:
                assert interpreter.eval_json(code) == "0.25"
        exec(code)
    """)
