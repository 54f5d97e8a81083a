"""Which tests `make test` leaves to `make test-all`: those that start another program."""

import inspect
import subprocess
from functools import cache


def is_slow(item):
    if item.get_closest_marker("smoke"):
        return False
    definitions = item._fixtureinfo.name2fixturedefs.values()
    functions = [item.function, *(fixture.func for group in definitions for fixture in group)]
    return "browser" in item.fixturenames or any(map(starts_a_process, functions))


@cache
def starts_a_process(function):
    """Whether it names `subprocess`, itself or through any helper under tests/."""
    waiting, seen = [function], set()
    while waiting:
        value = waiting.pop()
        if value is subprocess:
            return True
        if id(value) in seen:
            continue
        seen.add(id(value))
        if inspect.isclass(value) and _is_ours(value.__module__):
            waiting += vars(value).values()
        elif inspect.isfunction(value) and _is_ours(value.__module__):
            waiting += _named_by(inspect.unwrap(value))
    return False


def _named_by(function):
    names = set(_names(function.__code__))
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    modules = [vars(v) for v in values if inspect.ismodule(v) and _is_ours(v.__name__)]
    return values + [module[name] for module in modules for name in names & module.keys()]


def _names(code):
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


def _is_ours(module_name):
    return (module_name or "").startswith("tests.")
