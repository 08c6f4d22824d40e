"""What a person can say about a file. The names are the same in commands, forms and the API."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from zoneinfo import ZoneInfo

from waterline.files.errors import FileError, quoted


def _option(help: str, *choices: str) -> Any:
    return field(default="", metadata={"help": help, "choices": choices})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each option is a string. Left empty, it is worked out from the file, or the file is refused."""

    date_order: str = _option("The order of day, month and year in 03/04/25.", "dmy", "mdy", "ymd")
    decimal_mark: str = _option("The mark before the decimals in 1,234 or 1.234.", "point", "comma")
    time_zone: str = _option("The zone whose days timestamps fall in, such as Europe/Paris.")
    encoding: str = _option("The text encoding, such as cp1250 or shift_jis.")
    delimiter: str = _option("What separates the columns.", "comma", "semicolon", "tab", "pipe")
    sheet: str = _option("The workbook's sheet, or the JSON key that holds the rows.")
    date_column: str = _option("The column of dates.")
    revenue_column: str = _option("The column of revenue.")
    customer_column: str = _option("The column of customers' external ids.")
    resource_column: str = _option("With one row per resource: the column that names it.")
    quantity_column: str = _option("With one row per resource: the column of quantities.")
    cost_column: str = _option("The column of each row's list cost, which makes the file a bill.")
    currency_column: str = _option("The column of currency codes.")
    ignore: str = _option("Columns or resources to leave out, separated by commas.")
    only_customer: str = _option("Read only the rows of this customer or account, as the file names it.")
    blanks: str = _option("What an empty usage cell means.", "refuse", "zero")
    duplicates: str = _option("What several rows for the same day mean.", "refuse", "sum")
    repeated_revenue: str = _option("How the same revenue on each of a day's rows counts.", "once", "sum")

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata["choices"]
            if not isinstance(value, str):
                raise FileError("The value must be text.", option=option.name)
            if value and choices and value not in choices:
                raise FileError(f"{quoted(value)} is not one of {', '.join(choices)}.", option=option.name)
        try:
            if self.encoding:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)  # rules out codecs such as base64
        except (LookupError, ValueError):
            raise FileError(f"{quoted(self.encoding)} is not a text encoding.", option="encoding") from None
        try:
            if self.time_zone:
                ZoneInfo(self.time_zone)
        except (LookupError, ValueError, OSError):
            raise FileError(f"{quoted(self.time_zone)} is not a time zone.", option="time_zone") from None

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "ReadOptions":
        """Pick the options out of a form's or a request's data, which may hold other keys."""
        return cls(**{option.name: data.get(option.name) or "" for option in fields(cls)})

    def to_json(self) -> dict[str, str]:
        return {name: value for name, value in vars(self).items() if value}
