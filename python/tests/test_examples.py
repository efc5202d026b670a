"""Every example of the manual, on stubs of the packages that it names and on the real ones."""

import examples
import pytest

FLASK = """
    from types import SimpleNamespace

    class Flask:
        def __init__(self, name):
            self.views = {}

        def route(self, path):
            return lambda view: self.views.setdefault(path, view)

        def test_client(self):
            return SimpleNamespace(get=lambda path: SimpleNamespace(text=self.views[path]()))
"""
NUMPY = "from statistics import mean\n__version__ = '@VERSION@'"


def test_every_code_block_is_an_example():
    assert examples.PAGE.count("```") == 2 * len(examples.blocks("(?:python|toml)")) > 2


@pytest.mark.parametrize("number", range(len(examples.blocks("python"))))
def test_on_stubs(world, number):
    for version in ("13.5.3", "14.0.0"):
        world.publish(f"rich {version}")
    for version in ("2.3.3", "3.1.3"):
        world.publish(f"flask {version}", {"flask.py": FLASK})
    for version in ("1.26.4", "2.0.0"):
        world.publish(f"numpy {version}", {"numpy.py": NUMPY})
    examples.run(examples.blocks("python")[number], world.python(), world.path("work"))


def with_python_range(number, example):
    # Only these Pythons have wheels for both versions of numpy.
    needs_numpy_wheels = pytest.mark.python(since=(3, 9), before=(3, 13))
    return pytest.param(example, id=str(number), marks=[needs_numpy_wheels] * ("numpy" in example))


@pytest.mark.real_index
@pytest.mark.parametrize(
    "example", [with_python_range(*it) for it in enumerate(examples.blocks("python"))]
)
def test_on_real_packages(world, example):
    examples.run(example, world.python(), world.path("work"))
