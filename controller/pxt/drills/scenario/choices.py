"""What a sweep fails, and how."""

from enum import Enum


class Each(str, Enum):
    link = "link"
    node = "node"
    risk = "risk"
    pair = "pair"


class Silent(str, Enum):
    both = "both"
    one_way = "one-way"
