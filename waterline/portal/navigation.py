"""Which of the five tabs of portal/customer.html a page lies in."""

# By the first part of a page's address after the customer.
_TABS = {
    "usage": ("usage", "charges"),
    "invoices": ("invoices", "account"),
    "pricing": ("schedules", "prices", "revenue", "calculator", "costs", "leave"),
}


def tab_of(route: str) -> str:
    """`route` is the page's pattern. Empty for a tab that has no pages within it, and so marks itself."""
    within = route.partition("<str:external_id>/")[2]
    return next((tab for tab, starts in _TABS.items() if within.startswith(starts)), "")
