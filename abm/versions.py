"""The versions that a stored result records."""

import platform
from importlib import metadata

_PACKAGES = ("riskpact", "numpy", "scipy", "jax", "mesa", "networkx", "pandas", "pyarrow", "dask")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages that shape a result."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions
