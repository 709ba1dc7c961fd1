"""Fail if a function or class of a release can no longer be called as it was. Run it from the checkout."""

import importlib
import sys

import griffe

RELEASES = ["7f72f35"]
#: A constant may be corrected, and a field's type is no part of a call.
ALLOWED = {griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE, griffe.BreakageKind.RETURN_CHANGED_TYPE}


def modules(package):
    yield package
    for member in package.members.values():
        if not member.is_alias and member.is_module:
            yield from modules(member)


def breakages(old_package, new_package):
    """griffe cannot follow tankfit/moved.py, so each old name is first looked up as a program would."""
    for old in modules(old_package):
        before, after = griffe.Module(old.name), griffe.Module(old.name)
        for name, member in old.members.items():
            if name[0] != "_" and not member.is_alias and (member.is_function or member.is_class):
                found = getattr(importlib.import_module(old.path), name)
                before.members[name] = member
                after.members[name] = new_package[
                    f"{found.__module__}.{found.__qualname__}".removeprefix("tankfit.")
                ]
        yield from (one for one in griffe.find_breaking_changes(before, after) if one.kind not in ALLOWED)


if __name__ == "__main__":
    sys.path.insert(0, ".")
    today = griffe.load("tankfit", search_paths=["."])
    found = [
        one.explain() for ref in RELEASES for one in breakages(griffe.load_git("tankfit", ref=ref), today)
    ]
    print("\n".join(found) or f"Every signature of {', '.join(RELEASES)} still holds.")
    sys.exit(bool(found))
