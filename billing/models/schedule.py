from functools import cached_property

import pgtrigger
from django.db import models
from django.db.models import Q

import pricing.schedule
from billing.models.contract import Contract, percent_field
from billing.models.overlap import no_overlap
from billing.models.price_list import PriceListVersion
from customers.models import Customer, RevenueReport
from customers.models.rules import changes_other_than, erases, exact_field, refuse
from pricing.summary import Summary
from pricing.terms import COSTS_FIRST, Terms

_DECISION = ("approved_by", "approved_at", "accepted_by", "accepted_at", "rejected_by", "rejected_at")
_CHANGED = f"""
    CASE OLD.status
        WHEN 'proposed' THEN {changes_other_than("status", "starts_on", "rejection_reason", *_DECISION)}
        WHEN 'active' THEN NEW.status <> 'superseded' OR {changes_other_than("status", "ends_on")}
        ELSE true
    END
"""
_ERASES = erases("accepted_by", "rejected_by", "rejection_reason")
_CUTS_OFF_A_CHARGE = """
    NEW.ends_on IS NOT NULL AND EXISTS (
        SELECT FROM waterline_billing_charge
        WHERE customer_id = NEW.customer_id AND day >= NEW.ends_on AND schedule_id = NEW.id
    )
"""


class Schedule(models.Model):
    """Proposed, then active or rejected, then superseded. A proposal can also be superseded by a newer one."""

    class Status(models.TextChoices):
        PROPOSED = "proposed"
        ACTIVE = "active"
        REJECTED = "rejected"
        SUPERSEDED = "superseded"

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="schedules", db_index=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="schedules")
    version = models.PositiveIntegerField()
    status = models.CharField(max_length=10, choices=Status.choices, default=Status.PROPOSED)
    # In force on these days, end excluded. Both are empty on a schedule that never was.
    starts_on = models.DateField(null=True, blank=True)
    ends_on = models.DateField(null=True, blank=True)
    created_at = models.DateTimeField()

    parameters = models.JSONField()
    stored_terms = models.JSONField()
    stored_summary = models.JSONField()

    # What it was computed from.
    revenue_report = models.ForeignKey(
        RevenueReport, models.PROTECT, null=True, blank=True, related_name="+", db_index=False
    )
    price_list_version = models.ForeignKey(PriceListVersion, models.PROTECT, related_name="+", db_index=False)
    discount_percent = percent_field()
    window_start = models.DateField()
    window_end = models.DateField()
    balance = exact_field()

    # Mean change of price from the schedule before, as a share of mean list price.
    price_move = models.FloatField(null=True, blank=True)
    # Why it waits for a person, in plain words.
    review_reasons = models.JSONField(default=list, blank=True)
    needs_acceptance = models.BooleanField(default=False)
    approved_by = models.TextField(blank=True)
    approved_at = models.DateTimeField(null=True, blank=True)
    accepted_by = models.TextField(blank=True)
    accepted_at = models.DateTimeField(null=True, blank=True)
    rejected_by = models.TextField(blank=True)
    rejected_at = models.DateTimeField(null=True, blank=True)
    rejection_reason = models.TextField(blank=True)

    class Meta:
        indexes = [models.Index(fields=["contract", "ends_on"], name="waterline_schedule_by_end")]
        constraints = [
            no_overlap("waterline_schedules_do_not_overlap", owner="contract"),
            models.UniqueConstraint(fields=["contract", "version"], name="waterline_one_schedule_version"),
            models.UniqueConstraint(
                fields=["contract"], condition=Q(status="proposed"), name="waterline_one_proposal"
            ),
            models.CheckConstraint(
                condition=Q(status="active", starts_on__isnull=False, ends_on=None)
                | Q(status="superseded", starts_on__isnull=False, ends_on__isnull=False)
                | Q(status__in=["proposed", "rejected", "superseded"], starts_on=None, ends_on=None),
                name="waterline_schedule_days_fit_status",
            ),
        ]
        triggers = [
            refuse(
                "schedule_is_kept",
                pgtrigger.Delete,
                "A schedule is never deleted, except with a contract that has no charges.",
                when="EXISTS (SELECT FROM waterline_billing_contract WHERE id = OLD.contract_id)",
            ),
            refuse(
                "schedule_is_final",
                pgtrigger.Update,
                "A schedule only moves on in its life cycle, and never off a charged day.",
                when=f"(({_CHANGED}) OR ({_CUTS_OFF_A_CHARGE})) AND NOT ({_ERASES})",
            ),
        ]

    def __str__(self) -> str:
        return f"Schedule {self.version}"

    @cached_property
    def pricing(self) -> pricing.schedule.Schedule:
        return pricing.schedule.Schedule.from_json(self.parameters)

    @cached_property
    def terms(self) -> Terms:
        # Terms that were agreed before the guards existed have none.
        return Terms.from_json({"day_cap": None, "dormant_days": None} | self.stored_terms)

    @property
    def listed_terms(self) -> dict[str, object]:
        return {name: value for name, value in self.stored_terms.items() if name != "format"}

    @property
    def summary(self) -> Summary:
        return Summary.from_json(self.stored_summary)

    @property
    def costs_first(self) -> bool:
        return bool(self.stored_terms.get("scheme") == COSTS_FIRST)
