"""A step of an explanation. The API's words are fixed, and pages may have plainer ones."""

from typing import NamedTuple


class Reworded(NamedTuple):
    plain: str
    exact: str


Step = str | Reworded
