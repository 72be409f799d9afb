"""The description of the hardware and software on which a run is measured."""

import functools
import hashlib
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ...instances.values import JsonObject

_PACKAGE_DIRECTORY = Path(__file__).parents[2]
_LIBRARIES = "llvmlite", "networkx", "numba", "numpy", "ortools", "python-sat", "rustworkx", "scipy"


@functools.cache
def describe_machine() -> JsonObject:
    """Return the processor, the operating system and the software versions of this machine."""
    return {
        "processor": _read_processor_name(),
        "system": platform.platform(),
        "python": platform.python_version(),
        "clockface": metadata.version("clockface"),
        "source": _compute_source_digest(),
        "libraries": {name: metadata.version(name) for name in _LIBRARIES},
    }


def _read_processor_name() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()


def _compute_source_digest() -> str:
    """Hash the solver sources, to distinguish commits that have the same version number."""
    digest = hashlib.sha256()
    for subpackage in "cp", "encoders", "instances", "search":
        for source_path in sorted((_PACKAGE_DIRECTORY / subpackage).glob("**/*.py")):
            digest.update(source_path.read_bytes())
    return digest.hexdigest()[:8]
