"""The staff pages' own benchmark, as results."""

from benchmarks import admin_pages
from benchmarks.figures import Options, Result


def run(options: Options) -> list[Result]:
    return [Result(*figures, at_most=True) for figures in admin_pages.measure()]
