"""Print this Python's schemes, markers and tags according to the pip in ``sys.argv[1]``."""

import importlib.util
import sys
from importlib import import_module

sys.path.insert(0, sys.argv[1])
locations = import_module("pip._internal.locations")
markers = import_module("pip._vendor.packaging.markers")
tags = import_module("pip._internal.utils.compatibility_tags")

for options in ({}, {"user": True}, {"home": "/t"}, {"prefix": "/p"}, {"prefix": "p"}):
    scheme = locations.get_scheme("demo", root="/r", **options)
    print(scheme.purelib, scheme.platlib, scheme.scripts, scheme.data, scheme.headers)
print(*(value for _, value in sorted(markers.default_environment().items())))
print(*tags.get_supported())
print(list(importlib.util.MAGIC_NUMBER), sys.implementation.cache_tag, sys.prefix, sys.executable)
