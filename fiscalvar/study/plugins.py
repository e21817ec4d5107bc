"""Loading a user's file of schemes. Only `--plugin` does so: a study file never runs code."""

import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import CodeType

import cloudpickle

from fiscalvar.errors import InputError
from fiscalvar.fit.registry import EVIDENCE, SCHEMES


class _Uncached(SourceFileLoader):
    """Bytecode is dated to the second, and so may outlive a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def load_plugin(path: Path) -> None:
    """Import the file, which makes the `type_name` of each of its schemes a `type` of studies."""
    if not path.is_file():
        raise InputError(f"--plugin: there is no file {path}.")
    # A name of its own, so that a file called signal.py hides no other module.
    name, known = f"fiscalvar_plugin_{len(sys.modules)}", (dict(SCHEMES), dict(EVIDENCE))
    loader = _Uncached(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        loader.exec_module(module)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {each.lineno}" for each in frames if each.filename == str(path)]
        raise InputError(
            f"--plugin {path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
        ) from None
    if known == (SCHEMES, EVIDENCE):
        raise InputError(
            f"--plugin {path} defines no scheme or evidence: derive a class from "
            "fiscalvar.Scheme or fiscalvar.Evidence, and set its type_name."
        )
    cloudpickle.register_pickle_by_value(module)  # Workers need no copy of the file.
