from tests.billing.corrections.conftest import office

__all__ = ["office"]
