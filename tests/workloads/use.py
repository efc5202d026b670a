"""Enters and leaves a context with the packages that are named as arguments."""

import sys

import pipjet

with pipjet.use(*sys.argv[1:]):
    pass
