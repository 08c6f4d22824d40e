"""What a person can say about an import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from waterline.files.options import ReadOptions

SWITCHES = {
    "revenue_only": "Read only daily revenue, and leave usage as it is.",
    "create_resources": "Add the resources that do not exist yet.",
    "create_customers": "Add the customers that do not exist yet.",
    "append": "Add this bill to the earlier bills of its days, instead of replacing them.",
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """For a file that a customer sends, set `revenue_only`: usage is the provider's to state."""

    read: ReadOptions = field(default_factory=ReadOptions)
    revenue_only: bool = False
    create_resources: bool = False
    create_customers: bool = False
    append: bool = False

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "ImportOptions":
        """`data` is flat: the switches, as booleans, beside the read options."""
        return cls(read=ReadOptions.from_json(data), **{name: data.get(name) is True for name in SWITCHES})

    def to_json(self) -> dict[str, Any]:
        return {**self.read.to_json(), **{name: True for name in SWITCHES if getattr(self, name)}}
