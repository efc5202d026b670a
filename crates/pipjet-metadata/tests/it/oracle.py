"""Evaluate the inputs from main.rs with the `packaging` that pip vendors."""

import json
import sys

from pip._vendor.packaging.markers import Marker, UndefinedComparison
from pip._vendor.packaging.requirements import InvalidRequirement, Requirement
from pip._vendor.packaging.specifiers import InvalidSpecifier, SpecifierSet
from pip._vendor.packaging.utils import canonicalize_name
from pip._vendor.packaging.version import Version


def versions(pair):
    a, b = map(Version, pair)
    return [str(a), (a > b) - (a < b)]


def specifiers(case):
    text, candidates = case
    try:
        allowed = SpecifierSet(text)
    except InvalidSpecifier:
        return None
    matches = [allowed.contains(Version(each), prereleases=True) for each in candidates]
    return [str(allowed), bool(allowed.prereleases), matches]


def markers(case):
    text, environment, extra = case
    marker = Marker(text)
    try:
        return [str(marker), marker.evaluate({**environment, "extra": extra})]
    except UndefinedComparison:
        return "undefined"


def requirements(text):
    try:
        requirement = Requirement(text)
    except InvalidRequirement:
        return None
    requirement.extras = {canonicalize_name(extra) for extra in requirement.extras}
    return str(requirement)


evaluate = globals()[sys.argv[1]]
json.dump([evaluate(case) for case in json.load(sys.stdin)], sys.stdout)
