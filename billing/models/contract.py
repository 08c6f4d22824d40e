from dataclasses import fields
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from billing.models.overlap import no_overlap
from billing.models.price_list import PriceList
from customers.days import validate_day
from customers.models import Customer
from customers.models.rules import exact_field
from pricing.exact import CONTEXT
from pricing.terms import Terms

WATERLINE = "waterline"
# The terms that shape prices. The customer accepts these with a schedule.
PRICING_TERMS = tuple(term.name for term in fields(Terms))
NEAR_LIMIT = Decimal("0.8")


def percent_field(**extra: Any) -> "models.DecimalField[Any, Decimal]":
    limits = [MinValueValidator(Decimal(0)), MaxValueValidator(Decimal(100))]
    return models.DecimalField(max_digits=7, decimal_places=4, default=Decimal(0), validators=limits, **extra)


class Contract(models.Model):
    """A customer's terms, and how far billing has come under them."""

    class Scheme(models.TextChoices):
        STEADY = "steady", "Steady profit"
        LINEAR = "linear"
        MONOTONE = "monotone"
        COSTS_FIRST = "costs_first", "Costs first"
        LIST = "list", "Plain list price"

    class Basis(models.TextChoices):
        USAGE = "usage", "Usage, valued by the revenue report"
        REVENUE = "revenue", "Each day's own revenue"

    class Period(models.TextChoices):
        DAILY = "daily"
        WEEKLY = "weekly"
        MONTHLY = "monthly"

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="contracts")
    price_list = models.ForeignKey(PriceList, models.PROTECT, related_name="contracts")
    # [first day after it, price list id], oldest first.
    earlier_price_lists = models.JSONField(default=list, blank=True, editable=False)
    discount_percent = percent_field(help_text="Off the list price, before any schedule.")
    # [first day after it, percent], oldest first.
    earlier_discounts = models.JSONField(default=list, blank=True, editable=False)
    starts_on = models.DateField(validators=[validate_day])
    ends_on = models.DateField(
        null=True, blank=True, validators=[validate_day], help_text="The first day that is not billed."
    )
    created_at = models.DateTimeField()

    scheme = models.CharField(max_length=20, choices=Scheme.choices, default=Terms.scheme)
    window_days = models.PositiveSmallIntegerField(
        default=Terms.window_days, help_text="Days of usage that a schedule rests on."
    )
    recompute_days = models.PositiveSmallIntegerField(
        default=Terms.recompute_days, help_text="Days between routine recomputes."
    )
    min_history_days = models.PositiveSmallIntegerField(
        default=Terms.min_history_days,
        help_text="Until there are this many days of usage, list price is charged.",
    )
    carry = models.BooleanField(
        default=Terms.carry, help_text="Work the balance off through later schedules."
    )
    carry_days = models.PositiveSmallIntegerField(
        default=Terms.carry_days, help_text="Days over which the balance is worked off."
    )
    limit_days = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        default=Terms.limit_days,
        help_text="The balance's limit, in days of list price.",
    )
    limit_amount = exact_field(null=True, blank=True, help_text="A fixed limit, in place of the days.")
    settle = models.BooleanField(default=Terms.settle, help_text="Invoice or credit the balance at the end.")
    basis = models.CharField(
        max_length=10, choices=Basis.choices, default=Terms.basis, help_text="What a day's price follows."
    )
    day_cap = exact_field(
        null=True,
        blank=True,
        default=Terms.day_cap,
        help_text="No day costs more than this many times its list price, or the usual day's if that is more.",
    )
    dormant_days = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        default=Terms.dormant_days,
        help_text="After this many days with no usage or revenue, the balance is settled and list price applies.",
    )
    pay_ahead = models.BooleanField(
        default=Terms.pay_ahead, help_text="When off, no charge takes the balance below zero."
    )
    monthly_costs = exact_field(
        null=True, blank=True, help_text="Costs first: the customer's other costs for a calendar month."
    )
    costs_percent = percent_field(help_text="Costs first: further costs, as a share of revenue.")
    revenue_wait_days = models.PositiveSmallIntegerField(
        default=Terms.revenue_wait_days,
        help_text="Costs first: how many days an invoice waits for its period's revenue.",
    )
    deferral_fee_percent = percent_field(
        help_text="Costs first: a yearly rate on what stays deferred for a whole period."
    )

    review_threshold = models.DecimalField(
        max_digits=6,
        decimal_places=3,
        null=True,
        blank=True,
        default=Decimal(1),
        validators=[MinValueValidator(Decimal(0))],
        help_text="A recompute that moves prices by more than this share of list price waits for a person.",
    )
    grace_hours = models.PositiveSmallIntegerField(
        default=1, validators=[MaxValueValidator(24 * 7)], help_text="Hours to wait for a day's last usage."
    )
    invoice_period = models.CharField(max_length=10, choices=Period.choices, default=Period.DAILY)
    # [first day after it, period], oldest first. Under costs first, a change waits for the next close.
    earlier_invoice_periods = models.JSONField(default=list, blank=True, editable=False)
    minimum_invoice = exact_field(
        null=True,
        blank=True,
        validators=[MinValueValidator(Decimal(0))],
        help_text="A smaller subtotal waits for the next invoice, or the contract's end.",
    )
    review_invoices = models.BooleanField(default=False, help_text="Hold invoices as drafts.")
    payment_days = models.PositiveSmallIntegerField(default=14, validators=[MaxValueValidator(365)])
    issuer = models.CharField(
        max_length=50,
        default=WATERLINE,
        help_text="Who issues the invoices: waterline, or a connector's name.",
    )
    issuer_reference = models.CharField(
        max_length=200, blank=True, help_text="The customer's id at Stripe, or their subscription's at Lago."
    )

    # Charging: the first day not charged, and when it closes (never, once the contract has ended).
    next_day = models.DateField(editable=False)
    next_close_at = models.DateTimeField(null=True, blank=True, editable=False)
    last_sequence = models.PositiveIntegerField(default=0, editable=False)
    charged_total = exact_field(default=Decimal(0), editable=False)
    balance = exact_field(default=Decimal(0), editable=False)
    limit = exact_field(null=True, blank=True, editable=False)
    # On a monthly list: see `billing.charges.month_so_far`.
    month_so_far = models.JSONField(null=True, blank=True, editable=False)
    # Charged days from this one on may now cost something else, and have yet to be priced again.
    reprice_from = models.DateField(null=True, blank=True, editable=False)
    # What the days before this one did to the balance is settled, though the contract goes on.
    settled_until = models.DateField(null=True, blank=True, editable=False)
    idle_days = models.PositiveIntegerField(default=0, editable=False)
    dormant_since = models.DateField(null=True, blank=True, editable=False)
    # The last schedule was only interrupted, so a next one on the same terms needs no new acceptance.
    resuming = models.BooleanField(default=False, editable=False)
    # Recomputing: before charging this day, or as soon as charging has caught up.
    recompute_on = models.DateField(null=True, blank=True, editable=False)
    recompute_requested = models.BooleanField(default=True, editable=False)
    revenue_version = models.PositiveIntegerField(default=0, editable=False)
    # Invoicing: every charge up to this sequence is on an invoice, and the open period is [until, next).
    invoiced_sequence = models.PositiveIntegerField(default=0, editable=False)
    invoiced_until = models.DateField(editable=False)
    next_invoice_on = models.DateField(null=True, blank=True, editable=False)
    # Set once costs first has been in force: the periods before this day have their closing lines.
    closed_until = models.DateField(null=True, blank=True, editable=False)
    # The next invoice waits for its revenue, and is not looked at until that comes or charging reaches this day.
    waits_until = models.DateField(null=True, blank=True, editable=False)
    held_reason = models.TextField(blank=True, editable=False)
    held_at = models.DateTimeField(null=True, blank=True, db_index=True, editable=False)

    class Meta:
        constraints = [no_overlap("waterline_contracts_do_not_overlap", owner="customer")]

    def __str__(self) -> str:
        return f"Contract from {self.starts_on}"

    @property
    def terms(self) -> Terms:
        return Terms(**{name: getattr(self, name) for name in PRICING_TERMS})

    @property
    def ended(self) -> bool:
        """True once the last day is charged and the balance settled."""
        return self.next_close_at is None

    @property
    def charged_to_the_end(self) -> bool:
        return self.ends_on is not None and self.next_day >= self.ends_on

    @property
    def list_total(self) -> Decimal:
        return CONTEXT.add(self.charged_total, self.balance)

    @property
    def near_limit(self) -> bool:
        return bool(self.limit) and abs(self.balance) >= NEAR_LIMIT * self.limit

    def price_list_id_on(self, day: date) -> int:
        for until, key in self.earlier_price_lists:
            if day.isoformat() < until:
                return int(key)
        return self.price_list_id

    def discount_on(self, day: date) -> Decimal:
        for until, percent in self.earlier_discounts:
            if day.isoformat() < until:
                return Decimal(percent)
        return self.discount_percent

    @property
    def rests_on_a_report(self) -> bool:
        """Whether a schedule needs a revenue report. The others take the customer's actual revenue."""
        return self.basis == self.Basis.USAGE and self.scheme != self.Scheme.COSTS_FIRST

    def invoice_period_on(self, day: date) -> str:
        for until, period in self.earlier_invoice_periods:
            if day.isoformat() < until:
                return str(period)
        return self.invoice_period

    def closes_at(self, day: date) -> datetime:
        return self.customer.calendar.end_of(day) + timedelta(hours=self.grace_hours)

    def first_open_day(self, now: datetime) -> date:
        return self.customer.calendar.day_of(now - timedelta(hours=self.grace_hours))

    def first_changeable_day(self, now: datetime) -> date:
        """A decision made now reaches back neither to a charged day nor to one that is over."""
        return max(self.next_day, self.customer.calendar.day_of(now))
