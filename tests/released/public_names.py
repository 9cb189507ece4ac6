"""Writes a released tree's public names as signatures, so that the check needs no git history.

git worktree add /tmp/released COMMIT
python -m tests.released.public_names /tmp/released > tests/released/public_names.txt
"""

import ast
import sys
from pathlib import Path

import griffe

PACKAGES = ("firmware_bridge", "edge", "convert", "train")
HEADING = "# module "


def load(tree):
    """Read from source, without importing."""
    loader = griffe.GriffeLoader(search_paths=[tree], allow_inspection=False)
    for package in PACKAGES:
        loader.load(package, try_relative_path=False)
    loader.resolve_aliases(implicit=True, external=False)
    return loader.modules_collection


def public_modules(module):
    if module.exports:
        yield module
    for name, member in module.members.items():
        if not member.is_alias and member.is_module and not name.startswith("_"):
            yield from public_modules(member)


def signatures(name, thing):
    """Lines of Python that say how it is used, without what it does."""
    if thing.is_function and "property" not in thing.labels:
        return [f"def {name}({_parameters(thing)}): ..."]
    if not thing.is_class:
        return [f"{name}: ..."]
    members = {
        member_name: member
        for member_name, member in thing.all_members.items()
        if not member_name.startswith("_") or member_name in ("__init__", "__call__")
    }
    lines = [line for each in members.items() for line in signatures(*each)] or ["..."]
    bases = ", ".join(str(base) for base in thing.bases if not str(base).startswith("_"))
    return [f"class {name}({bases}):", *(f"    {line}" for line in lines)]


def _parameters(function):
    kinds, parts = griffe.ParameterKind, []
    for index, parameter in enumerate(parameters := list(function.parameters)):
        stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}.get(parameter.kind, "")
        if parameter.kind is kinds.keyword_only and not any(p.startswith("*") for p in parts):
            parts.append("*")
        default = "" if stars or parameter.default is None else f"={parameter.default}"
        parts.append(stars + parameter.name + default)
        later = {other.kind for other in parameters[index + 1 :]}
        if parameter.kind is kinds.positional_only and kinds.positional_only not in later:
            parts.append("/")
    return ", ".join(parts)


def describe(tree):
    collection, lines = load(tree), []
    for module in (m for package in PACKAGES for m in public_modules(collection[package])):
        lines.append(HEADING + module.path)
        for name in map(str, module.exports):
            lines += signatures(name, module[name])
    text = "\n".join(lines)
    ast.parse(text)
    return text


if __name__ == "__main__":
    print(describe(Path(sys.argv[1])))
