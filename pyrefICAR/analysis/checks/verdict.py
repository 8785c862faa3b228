"""What a check returns, and what its messages share."""

import shlex
from typing import NamedTuple

from ...problem.problem import Problem

# How often each check may fail by chance. Together they must stay below 0.1.
LEVEL = 0.01


class Verdict(NamedTuple):
    passed: bool
    message: str


class CannotCheck(Exception):
    """Its message says why, and goes after "Not checked"."""


def option(name: str, value: str) -> str:
    """As Python and the command line spell it."""
    return f'{name}="{value}" (--{name.replace("_", "-")} {shlex.quote(value)})'


def in_place_of_size(problem: Problem) -> str:
    """The options on the response exclude each other, so a new one replaces the present one."""
    response = problem.response
    return "" if response.size_name is None else f" in place of {response.size_option}="
