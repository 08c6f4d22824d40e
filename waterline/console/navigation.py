"""The console's menu."""

from dataclasses import dataclass

from django.urls import reverse

# Strokes on a grid of 24 by 24.
ICONS = {
    "panels": "M4 4h16v16H4zM11 4v16M11 12h9",
    "waves": "M3 7q3-3 6 0t6 0 6 0M3 12q3-3 6 0t6 0 6 0M3 17q3-3 6 0t6 0 6 0",
    "people": "M9 5a3 3 0 1 0 .01 0M3 19a6 5 0 0 1 12 0zM16 5a3 3 0 0 1 0 6M18 14.5q3 1.5 3 4.5h-2",
    "receipt": "M5 3h14v18l-3.5-2-3.5 2-3.5-2L5 21zM9 8h6M9 12h6",
    "coins": "M3 7h18v10H3zM12 10a2 2 0 1 0 .01 0M6 12h.01M18 12h.01",
    "bank": "M3 9l9-5 9 5zM6 12v5m6-5v5m6-5v5M3 20h18",
    "upload": "M5 3h9l5 5v13H5zM12 17v-6M9 13.5l3-3 3 3",
    "send": "M21 3 3 10.5l7.5 3 3 7.5zM21 3 10.5 13.5",
    "clock": "M12 3a9 9 0 1 0 .01 0M12 7v5l3.5 2",
    "tag": "M3 3h8l10 10-8 8L3 11zM7.5 7a.5.5 0 1 0 .01 0",
    "chip": "M6 6h12v12H6zM10 10h4v4h-4zM10 3v3m4-3v3m-4 12v3m4-3v3M3 10h3m-3 4h3m12-4h3m-3 4h3",
    "shop": "M3 10l2-6h14l2 6zM5 10v10h14V10M10 20v-5h4v5",
    "key": "M7 8a4 4 0 1 0 .01 0M11 12h10v4M17 12v3",
    "bolt": "M13 3 5 14h6l-1 7 9-11h-6z",
    "person": "M12 4a4 4 0 1 0 .01 0M5 20a7 5 0 0 1 14 0z",
    "ranks": "M4 6h16M4 12h11M4 18h6",
    "calendar": "M4 5h16v15H4zM4 10h16M8 3v4M16 3v4",
    "chart": "M4 4v16h16M9 16v-4M13 16V7M17 16v-6",
}


@dataclass(frozen=True)
class Entry:
    route: str
    label: str
    icon: str
    right: str = "view"
    # An entry is marked on the pages under its own address, and under these first segments.
    also: tuple[str, ...] = ()


MENU = {
    "Daily work": [
        Entry("index", "Dashboard", "panels"),
        Entry("schedules", "Schedules", "waves"),
        Entry("customers", "Customers", "people", also=("contracts", "reports", "members", "invitations")),
        Entry("new_trial", "Try it on a customer", "chart", "accounts"),
        Entry("books", "Whom would it help?", "ranks"),
        Entry("month_end", "Month end", "calendar", also=("exchange-rates",)),
        Entry("invoices", "Invoices", "receipt", also=("charges", "receipts", "promotions", "write-offs")),
        Entry("payments", "Payments", "coins"),
        Entry("transfers", "Bank payments", "bank", also=("bank-files",)),
        Entry("imports", "Imports", "upload", also=("jobs",)),
        Entry("deliveries", "Deliveries", "send"),
        Entry("audit", "Audit record", "clock"),
    ],
    "Set-up": [
        Entry("price_lists", "Price lists", "tag", also=("price-versions", "price-changes")),
        Entry("resources", "Resources", "chip"),
        Entry("seller", "Seller details", "shop", "setup"),
        Entry("keys", "API keys", "key", "setup"),
        Entry("webhooks", "Webhooks", "bolt", "setup"),
        Entry("staff", "Staff", "person", "setup"),
    ],
}


def url(name: str, *args: object) -> str:
    return reverse(f"waterline_console:{name}", args=args)


def menu_for(path: str, rights: set[str]) -> dict[str, list[tuple[str, str, str, bool]]]:
    """By heading: each entry's address, label and icon, and whether the page at `path` is under it."""
    root = url("index")

    def section(address: str) -> str:
        return address.removeprefix(root).partition("/")[0]

    def shown(entry: Entry) -> tuple[str, str, str, bool]:
        href = url(entry.route)
        return href, entry.label, ICONS[entry.icon], section(path) in (section(href), *entry.also)

    return {heading: [shown(x) for x in entries if x.right in rights] for heading, entries in MENU.items()}
