"""What this package raises for bad input."""


class PricingError(ValueError):
    """Bad input. `argument` says where the fault is, and `message` what it is."""

    def __init__(self, argument: str, message: str) -> None:
        super().__init__(argument, message)
        self.argument = argument
        self.message = message

    def __str__(self) -> str:
        return f"{self.argument}: {self.message}"


class NotEnoughHistory(PricingError):
    """No schedule can rest on this window yet. It may be tried again when there are more days."""
