"""Collection rules that skip these tests if the optional extensions have been removed."""

from importlib.util import find_spec

collect_ignore_glob = [] if find_spec("clockface.extensions") else ["*.py"]
