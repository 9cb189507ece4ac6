"""The studies. Each is one file with `run(lab)`; its name here is the file's."""

from pkgutil import iter_modules

NAMES = tuple(module.name for module in iter_modules(__path__) if not module.ispkg)
