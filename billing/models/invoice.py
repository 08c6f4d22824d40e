from datetime import date
from decimal import Decimal
from typing import Self

import pgtrigger
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Coalesce

from billing.models.charge import Charge
from billing.models.contract import WATERLINE, Contract
from billing.models.tax_line import TaxLine, stored_form
from customers.common.money import round_money
from customers.days import DAY
from customers.models import Customer
from customers.models.customer import optional_text
from customers.models.rules import changes_other_than, money_field, refuse
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO

# After issue, only a void and the sums of payments, credits and write-offs can change, and they must be true.
_CHANGED_AFTER_ISSUE = f"""
    OLD.stage <> 'draft' AND (
        TG_OP = 'DELETE'
        OR CASE WHEN OLD.stage = 'issued' AND NEW.stage = 'void'
            THEN {changes_other_than("stage", "voided_at", "void_reason")}
            ELSE {changes_other_than("paid", "credited", "written_off")}
        END
        OR NEW.paid <> (SELECT coalesce(sum(amount), 0) FROM waterline_billing_payment WHERE invoice_id = OLD.id)
        OR NEW.credited <> (SELECT coalesce(-sum(total), 0) FROM waterline_billing_invoice WHERE corrects_id = OLD.id)
        OR NEW.written_off <> (
            SELECT coalesce(sum(amount), 0) FROM waterline_billing_writeoff WHERE invoice_id = OLD.id
        )
    )
"""
# The shape of this query matters. With IN, a plan cached while there are few invoices goes on scanning them all.
# With a null key, Postgres plans the query again for each line.
_OF_AN_ISSUED_INVOICE = """
    EXISTS (
        SELECT FROM waterline_billing_invoice WHERE id = coalesce(NEW.invoice_id, OLD.invoice_id) AND stage <> 'draft'
    ) OR EXISTS (
        SELECT FROM waterline_billing_invoice WHERE id = coalesce(OLD.invoice_id, NEW.invoice_id) AND stage <> 'draft'
    )
"""
_COVERED = F("paid") + F("credited") + F("written_off")
_CREDITED = Q(credited__gt=0, credited=F("total"))
_UNPAID = Q(kind="invoice", stage="issued", total__gt=_COVERED)
_REFUNDABLE = Q(stage="issued", corrects=None, total__lt=_COVERED)
# `amount_due` in SQL, for the rows that `unpaid` and `refundable` give.
AMOUNT_DUE = F("total") - _COVERED
# The day that a list files it under. A draft or a statement has no day of issue.
INVOICE_DATE = Coalesce("issued_on", "period_end")
# From these rules on, a document keeps its contract's tax within bounds: see billing/invoices/moved_tax.py.
BOUNDED_TAX = 2


class InvoiceQuerySet(models.QuerySet["Invoice"]):
    def unpaid(self) -> Self:
        return self.filter(_UNPAID)

    def refundable(self) -> Self:
        """Those on which the provider owes the customer."""
        return self.filter(_REFUNDABLE)

    def with_status(self, status: str, *, today: date) -> Self:
        """Those for which `status_on(today)` is `status`."""
        issued = self.filter(stage="issued")
        if status == "overdue":
            return issued.filter(_UNPAID, due_on__lt=today)
        if status == "issued":
            return issued.filter(Q(kind="credit_note") | (_UNPAID & Q(due_on__gte=today)))
        if status == "credited":
            return issued.filter(_CREDITED, kind="invoice")
        if status in ("paid", "written_off"):
            closed = issued.filter(kind="invoice").exclude(_CREDITED).exclude(_UNPAID)
            return closed.filter(written_off=0) if status == "paid" else closed.exclude(written_off=0)
        return self.filter(stage=status)


class Invoice(models.Model):
    """An invoice or a credit note. A credit note's amounts are negative."""

    class Kind(models.TextChoices):
        INVOICE = "invoice"
        CREDIT_NOTE = "credit_note"

    class Stage(models.TextChoices):
        DRAFT = "draft"
        ISSUED = "issued"
        VOID = "void"
        # These two take no number: a period that costs nothing, and one that another platform invoices.
        NOTHING_DUE = "nothing_due"
        FORWARDED = "forwarded"

    class Status(models.TextChoices):
        """The stage, with what payments, credits and the date make of an issued invoice."""

        DRAFT = "draft"
        ISSUED = "issued"
        OVERDUE = "overdue"
        PAID = "paid"
        CREDITED = "credited"
        WRITTEN_OFF = "written_off", "Written off"
        VOID = "void"
        NOTHING_DUE = "nothing_due", "Nothing due"
        FORWARDED = "forwarded"

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="invoices")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="invoices", db_index=False)
    kind = models.CharField(max_length=12, choices=Kind.choices, default=Kind.INVOICE)
    stage = models.CharField(max_length=12, choices=Stage.choices, default=Stage.DRAFT)
    issuer = models.CharField(max_length=50, default=WATERLINE)
    issuer_reference = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField()

    # The period, end excluded, in the customer's days and as instants.
    period_start = models.DateField()
    period_end = models.DateField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()

    currency = models.CharField(max_length=3)
    list_total = money_field()
    subtotal = money_field()
    # Of several rates, the one with the largest base.
    tax_rate = models.DecimalField(max_digits=7, decimal_places=4, default=Decimal(0))
    tax = money_field()
    # Only where one rate does not say it all. Read and write it through `taxes`.
    stored_taxes = models.JSONField(default=dict, blank=True)
    tax_note = models.TextField(blank=True)
    # Set where a host's engine gave the tax, which then need not follow from the rate.
    tax_engine = models.CharField(max_length=200, blank=True)
    tax_rules = models.PositiveSmallIntegerField(default=BOUNDED_TAX, db_default=1)
    total = money_field()
    paid = money_field()
    credited = money_field()
    written_off = money_field()

    # Set at issue.
    series = models.CharField(max_length=20, blank=True)
    sequence = models.PositiveBigIntegerField(null=True, blank=True)
    number = models.CharField(max_length=40, blank=True)
    issued_at = models.DateTimeField(null=True, blank=True)
    issued_on = models.DateField(null=True, blank=True)
    due_on = models.DateField(null=True, blank=True)
    seller = models.JSONField(default=dict, blank=True)
    buyer = models.JSONField(default=dict, blank=True)
    # Where it states its tax in the seller's tax currency too. With no tax, it needs no rate.
    tax_currency = optional_text(3)
    exchange_rate = models.DecimalField(max_digits=24, decimal_places=12, null=True, blank=True)
    exchange_day = models.DateField(null=True, blank=True)
    # A draft that billing will issue once there is a rate.
    awaits_rate = models.BooleanField(default=False, db_default=False)
    # A draft that gives money back, and that billing will issue once staff have issued those before it.
    awaits_draft = models.BooleanField(default=False, db_default=False)

    # A credit note against an invoice has these, and no lines.
    corrects = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="credit_notes", db_index=False
    )
    # A document that only moves tax has a reason too.
    reason = models.TextField(blank=True)
    # The void invoice whose lines this one bills again, or the void credit note that this one repeats.
    replaces = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="replacements", db_index=False
    )
    voided_at = models.DateTimeField(null=True, blank=True)
    void_reason = models.TextField(blank=True)

    objects = InvoiceQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["customer", "id"], name="waterline_invoice_by_customer"),
            models.Index(INVOICE_DATE, F("id"), name="waterline_invoice_by_date"),
            models.Index(fields=["id"], condition=Q(stage="draft"), name="waterline_invoice_drafts"),
            models.Index(fields=["id"], condition=Q(stage="void"), name="waterline_invoice_voids"),
            models.Index(fields=["due_on"], condition=_UNPAID, name="waterline_invoice_unpaid"),
            models.Index(fields=["customer"], condition=_UNPAID, name="waterline_invoice_owed"),
            models.Index(fields=["customer"], condition=_REFUNDABLE, name="waterline_invoice_refundable"),
            models.Index(
                fields=["corrects"], condition=Q(corrects__isnull=False), name="waterline_invoice_credits"
            ),
        ]
        constraints = [
            models.UniqueConstraint(fields=["number"], condition=~Q(number=""), name="waterline_one_number"),
            models.UniqueConstraint(
                fields=["replaces"], condition=Q(replaces__isnull=False), name="waterline_one_replacement"
            ),
            models.CheckConstraint(
                condition=Q(total=F("subtotal") + F("tax")), name="waterline_total_adds_up"
            ),
            models.CheckConstraint(
                condition=Q(credited=0) | Q(credited__gt=0, credited__lte=F("total")),
                name="waterline_credit_within_total",
            ),
        ]
        triggers = [
            refuse(
                "invoice_is_final",
                pgtrigger.Update | pgtrigger.Delete,
                "An issued invoice is never changed or deleted.",
                when=f"({_CHANGED_AFTER_ISSUE})",
            )
        ]

    def __str__(self) -> str:
        return self.number or f"{self.get_stage_display()}, {self.period_start}"

    @property
    def last_day(self) -> date:
        return self.period_end - DAY

    @property
    def taxes(self) -> list[TaxLine]:
        if not self.stored_taxes:
            return [TaxLine(self.tax_rate, self.subtotal, self.tax)]
        return [
            TaxLine(Decimal(rate), Decimal(base), Decimal(amount), *rest)
            for rate, base, amount, *rest in self.stored_taxes["rates"]
        ]

    @taxes.setter
    def taxes(self, taxes: list[TaxLine]) -> None:
        self.tax_rate = max(taxes, key=lambda tax: (not tax.additional, abs(tax.base))).rate
        self.tax = sum((tax.amount for tax in taxes), Decimal(0))
        plain = len(taxes) == 1 and taxes[0] == TaxLine(*taxes[0][:3])
        self.stored_taxes = {} if plain else stored_form(taxes)

    @property
    def tax_in_tax_currency(self) -> Decimal | None:
        if not self.tax_currency:
            return None
        return sum(
            (round_money(tax.amount * (self.exchange_rate or 0), self.tax_currency) for tax in self.taxes),
            ZERO,
        )

    @property
    def moved(self) -> list[tuple[TaxTerms, Decimal]]:
        """What it adds at each rate beside its lines. Set it after `taxes`."""
        rows = self.stored_taxes.get("moved", ())
        return [(TaxTerms.read(rate, rest), Decimal(base)) for rate, rest, base in rows]

    @moved.setter
    def moved(self, moved: list[tuple[TaxTerms, Decimal]]) -> None:
        if rows := [[str(terms.tax_rate), terms.beyond_the_rate(), str(base)] for terms, base in moved]:
            self.stored_taxes = stored_form(self.taxes) | {"moved": rows}

    @property
    def only_moves_tax(self) -> bool:
        """It has no lines: see billing/invoices/restate.py."""
        return bool(self.reason) and not self.corrects_id

    @property
    def books_nothing(self) -> bool:
        """So it needs no number. A total of 0 is not enough, since tax may make up for a refund."""
        return not self.total and not any(tax.amount for tax in self.taxes)

    @property
    def lineage(self) -> list["Invoice"]:
        """This document, and each that it replaces, back to the first."""
        return [self, *self.replaces.lineage] if self.replaces else [self]

    @property
    def forgiver(self) -> "Invoice":
        """The document that holds what this one forgave. A reissued credit note only repeats the first."""
        return self.lineage[-1] if self.corrects_id else self

    @property
    def amount_due(self) -> Decimal:
        """Negative where the provider owes the customer. A credit against an invoice counts on that invoice."""
        if self.stage != self.Stage.ISSUED or self.corrects_id:
            return Decimal(0)
        return self.total - self.credited - self.paid - self.written_off

    def status_on(self, today: date) -> "Invoice.Status":
        if self.stage != self.Stage.ISSUED or self.kind == self.Kind.CREDIT_NOTE:
            return self.Status(self.stage)
        if self.amount_due <= 0:
            if self.credited and self.credited == self.total:
                return self.Status.CREDITED
            return self.Status.WRITTEN_OFF if self.written_off else self.Status.PAID
        return self.Status.OVERDUE if self.due_on and self.due_on < today else self.Status.ISSUED


class InvoiceLine(models.Model):
    """Puts a charge on an invoice. The charge never changes, so the line needs no copy of it."""

    invoice = models.ForeignKey(Invoice, models.CASCADE, related_name="lines")
    charge = models.ForeignKey(Charge, models.PROTECT, related_name="lines", db_index=False)
    # Above 0 on an invoice that replaces a void one.
    revision = models.PositiveSmallIntegerField(default=0)
    # Empty where no tax was worked out here, and on a line of release 1.0.0, which has its invoice's rate.
    tax_rate = models.DecimalField(max_digits=7, decimal_places=4, null=True, blank=True)
    # See `TaxTerms.beyond_the_rate`.
    tax_terms = models.JSONField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["charge", "revision"], name="waterline_one_line_a_charge")
        ]
        triggers = [
            refuse(
                "lines_are_final",
                pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                "The lines of an issued invoice are never changed.",
                when=_OF_AN_ISSUED_INVOICE,
            )
        ]

    def __str__(self) -> str:
        return str(self.charge)
