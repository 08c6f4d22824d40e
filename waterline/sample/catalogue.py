"""What the sample holds: the seller, resources, price lists and customers."""

from dataclasses import dataclass, field
from typing import Any

from waterline.sample import series

SELLER: dict[str, Any] = {
    "name": "Sample Cloud",
    "address": "1 Example Street\nSampleton",
    "email": "billing@example.com",
    "payment_instructions": "This is a sample. Do not pay it.",
}

# code: (name, unit)
RESOURCES = {
    "cpu": ("Compute", "vCPU-hour"),
    "storage": ("Storage", "GB-day"),
    "egress": ("Data transfer", "GB"),
    "disk": ("Block storage", "GB"),
    "requests": ("API requests", "request"),
    "seats": ("Team seats", "seat"),
    "orders": ("Orders handled", "order"),
    "items": ("Items handled", "item"),
    "heads": ("Heads", "head"),
}


def _per_unit(rate: str) -> dict[str, str]:
    return {"model": "per_unit", "rate": rate}


def _cloud(*, fee: str, cpu: str, storage: str, egress: tuple[str, str]) -> dict[str, Any]:
    tiers = [{"up_to": "500", "rate": egress[0]}, {"up_to": None, "rate": egress[1]}]
    rates = {"cpu": _per_unit(cpu), "storage": _per_unit(storage)}
    return {"daily_fee": fee, "rates": rates | {"egress": {"model": "graduated", "tiers": tiers}}}


_MONTHLY_CLOUD = {
    "period": "month",
    "fee": "49",
    "minimum": "100",
    "rates": {
        "cpu": _per_unit("0.04") | {"included": "750"},
        "disk": _per_unit("0.08") | {"measure": "mean"},
        "egress": {
            "model": "graduated",
            "included": "1000",
            "tiers": [{"up_to": "10240", "rate": "0.09"}, {"up_to": None, "rate": "0.07"}],
        },
        "requests": {"model": "package", "size": "1000000", "rate": "0.40", "included": "1000000"},
        "seats": _per_unit("15") | {"measure": "peak", "included": "3", "cap": "600"},
    },
}

# code: (name, currency, prices)
PRICE_LISTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "shop-usd": (
        "Shop hosting",
        "USD",
        {"daily_fee": "50", "rates": {"orders": _per_unit("3"), "items": _per_unit("1")}},
    ),
    "coin-usd": ("Coin tossing", "USD", {"daily_fee": "1", "rates": {"heads": _per_unit("0")}}),
    "cloud-usd": (
        "Cloud, dollars",
        "USD",
        _cloud(fee="10", cpu="0.05", storage="0.002", egress=("0.08", "0.05")),
    ),
    "cloud-monthly": ("Cloud, by the month", "USD", _MONTHLY_CLOUD),
    "cloud-eur": (
        "Cloud, euros",
        "EUR",
        _cloud(fee="10", cpu="0.045", storage="0.002", egress=("0.07", "0.04")),
    ),
    "cloud-jpy": ("Cloud, yen", "JPY", _cloud(fee="1500", cpu="7", storage="0.3", egress=("12", "8"))),
    "cloud-kwd": (
        "Cloud, dinars",
        "KWD",
        _cloud(fee="3", cpu="0.015", storage="0.0006", egress=("0.024", "0.015")),
    ),
}


@dataclass(frozen=True)
class Sample:
    external_id: str
    details: dict[str, Any]
    price_list: str
    series: series.Series
    days: int
    # None for a customer who reports none.
    revenue: dict[str, Any] | None
    terms: dict[str, Any] = field(default_factory=dict)
    # False leaves the first schedule for a person to decide on.
    agreed: bool = True
    # True bills all but the last days on their own dates, so that invoices have had time to fall due.
    aged: bool = False
    recent_drafts: bool = False
    pays_after_days: int = 10


def _rates(**rates: str) -> dict[str, Any]:
    return {"form": "rates", "base": "0", "rates": rates}


SAMPLES = [
    Sample(
        "sample-cdnow",
        {"name": "CDNOW (real series, sample)"},
        "shop-usd",
        series.cdnow,
        days=len(series.cdnow_days()),
        revenue={"form": "fit"},
        terms={"invoice_period": "weekly", "review_threshold": None},
    ),
    Sample(
        "sample-coin",
        {"name": "The paper's coin (sample)"},
        "coin-usd",
        series.coin,
        days=120,
        revenue=_rates(heads="3"),
        # With whole pairs of days in every window, the prices are the paper's: 2 for a head, 0 for a tail.
        terms={"recompute_days": 14, "carry": False},
    ),
    Sample(
        "sample-games",
        {"name": "Game studio (sample)", "time_zone": "Europe/Paris", "tax_rate": "20"},
        "cloud-eur",
        series.seeded(
            "games",
            usual={"cpu": 5000, "storage": 40000, "egress": 900},
            earns={"cpu": "0.09", "egress": "0.2"},
            weekend=1.7,
        ),
        days=200,
        revenue=_rates(cpu="0.09", egress="0.2"),
        aged=True,
    ),
    Sample(
        "sample-render",
        {"name": "Render farm (sample)", "time_zone": "Asia/Tokyo", "tax_rate": "10"},
        "cloud-jpy",
        series.seeded("render", usual={"cpu": 9000, "storage": 120000}, earns={"cpu": "19"}, weekend=0.35),
        days=200,
        revenue=_rates(cpu="19"),
        terms={"scheme": "linear", "invoice_period": "monthly"},
        aged=True,
        pays_after_days=50,
    ),
    Sample(
        "sample-delivery",
        {"name": "Delivery app (sample)", "time_zone": "Asia/Kuwait"},
        "cloud-kwd",
        series.seeded(
            "delivery",
            usual={"cpu": 2400, "storage": 15000, "egress": 300},
            earns={"cpu": "0.045"},
            weekend=1.4,
        ),
        days=160,
        revenue={
            "form": "curves",
            "base": "0",
            "curves": {"cpu": [["0", "0"], ["2400", "110"], ["6000", "260"]]},
        },
        terms={"scheme": "monotone", "invoice_period": "weekly"},
        aged=True,
        recent_drafts=True,
    ),
    Sample(
        "sample-tickets",
        {"name": "Ticket shop (sample)", "time_zone": "America/Los_Angeles"},
        "cloud-usd",
        series.seeded(
            "tickets",
            usual={"cpu": 3000, "storage": 20000, "egress": 400},
            earns={"cpu": "0.14"},
            weekend=0.5,
        ),
        days=120,
        revenue=_rates(cpu="0.14"),
        terms={"invoice_period": "weekly"},
        agreed=False,
        aged=True,
    ),
    Sample(
        "sample-video",
        {"name": "Video site (sample)", "time_zone": "America/New_York"},
        "cloud-monthly",
        series.seeded(
            "video",
            usual={"cpu": 2000, "disk": 6000, "egress": 700, "requests": 4_000_000, "seats": 14},
            earns={"cpu": "0.1", "egress": "0.25"},
            weekend=1.5,
        ),
        days=130,
        revenue=_rates(cpu="0.1", egress="0.25"),
        terms={"invoice_period": "monthly", "discount_percent": "10", "review_threshold": None},
        aged=True,
    ),
    Sample(
        "sample-library",
        {"name": "Town library (sample)"},
        "cloud-monthly",
        series.seeded(
            "library", usual={"cpu": 48, "disk": 200, "egress": 20, "seats": 3}, earns={}, weekend=1
        ),
        days=75,
        revenue=None,
        terms={"scheme": "list", "invoice_period": "monthly"},
        aged=True,
    ),
    Sample(
        "sample-bookings",
        {"name": "Booking site, priced on revenue (sample)"},
        "cloud-usd",
        series.always_on,
        days=120,
        revenue=None,
        terms={"basis": "revenue", "invoice_period": "weekly"},
    ),
    Sample(
        "sample-bakery",
        {"name": "Bakery, paying its costs first (sample)"},
        "cloud-usd",
        series.lean_spell,
        days=190,
        revenue=None,
        terms={
            "scheme": "costs_first",
            "monthly_costs": "7500",
            "limit_amount": "4000",
            "invoice_period": "monthly",
            "min_history_days": 1,
        },
        aged=True,
    ),
]
