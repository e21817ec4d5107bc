"""The reduced form and its priors, then the schemes.

Importing a scheme registers it, and every module here is imported: a new scheme is a new file, or
a folder whose `__init__.py` imports it.
"""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
