"""The optional dependencies."""

from importlib import import_module
from types import ModuleType

from pollsym.errors import UnsupportedError


def require(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras installs."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise UnsupportedError(
            f"this needs {package}; install it with: pip install 'pollsym[{extra}]'"
        ) from None
