"""The production settings, with the baseline's routes added."""

from config.settings import *  # noqa: F403

ROOT_URLCONF = "benchmarks.baseline"
