"""The networks. Each is one file that defines `RECIPE`; its name here is the file's."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from firmware_bridge import GlucastError

if TYPE_CHECKING:
    from .parts.recipe import Recipe

NAMES = tuple(
    module.name.replace("_", "-") for module in iter_modules(__path__) if not module.ispkg
)


def check_name(name: str) -> None:
    if name not in NAMES:
        raise GlucastError(f"There is no network named {name!r}. Use one of: {', '.join(NAMES)}.")


def recipe_for(name: str) -> "Recipe":
    """Imports TensorFlow."""
    check_name(name)
    recipe: Recipe = import_module(f".{name.replace('-', '_')}", __name__).RECIPE
    return recipe
