"""Every table that holds something of a customer's, and what an erasure does to each of its texts.

All of it is exported, but for secrets and files. A test fails until a new table or text column is listed here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.db.models import Q, QuerySet

from billing.models.account import Transfer
from customers.models import Customer
from customers.models.audit_entry import PERSONAL_DETAILS
from customers.models.rules import ERASED


@dataclass(frozen=True)
class Held:
    """Columns are given with spaces between."""

    # Its key in the export.
    name: str
    label: str
    # The lookup that leads to the customer, or a function for the filter.
    whose: str | Callable[[Customer], Q] = "customer"
    # An erasure deletes the rows.
    deleted: bool = False
    # It blanks these.
    erased: str = ""
    # It blanks these where they name one of the customer's people or keys. Staff's names stay.
    actors: str = ""
    # `erase.py` has a step of its own for these.
    in_part: str = ""
    kept: str = ""
    # Left out of the export.
    secret: str = ""

    @property
    def model(self) -> Any:
        return apps.get_model(self.label)

    def rows(self, customer: Customer) -> QuerySet[Any]:
        theirs = Q(**{self.whose: customer.pk}) if isinstance(self.whose, str) else self.whose(customer)
        return self.model.objects.filter(theirs)


def bank_rows(customer: Customer) -> Q:
    """Those that were recorded as their payments, and others that have their very name as the payer."""
    recorded = Transfer.objects.filter(receipt__customer=customer).values_list("pk", flat=True)
    named = Transfer.objects.filter(receipt=None, payer__iexact=customer.name).exclude(payer=ERASED)
    return Q(pk__in=[*recorded, *named.values_list("pk", flat=True)])


def _entries(customer: Customer) -> Q:
    transfers = Transfer.objects.filter(bank_rows(customer)).values_list("pk", flat=True)
    return Q(customer=customer) | Q(
        customer=None, subject_type="transfer", subject_id__in=list(map(str, transfers))
    )


_C, _B = "waterline_customers", "waterline_billing"
# In the order of erasure: the audit record is found by way of the bank's rows, and those by the customer's name.
HELD = (
    Held("audit_record", f"{_C}.AuditEntry", _entries, actors="actor", in_part="subject details",
         kept="action subject_type subject_id"),
    Held("bank_rows", f"{_B}.Transfer", bank_rows, erased="payer reference finding dismissed_reason",
         kept="digest bank_id currency"),
    Held("customer", f"{_C}.Customer", "pk", in_part=" ".join(PERSONAL_DETAILS),
         kept="external_id currency time_zone earlier_zones tax_note tax_name stored_tax"),
    Held("erasure", f"{_C}.Erasure"),
    # People, and their ways in.
    Held("sign_in_links", "waterline.SignInLink", "member__customer", deleted=True, secret="token_hash"),
    Held("members", f"{_C}.Member", deleted=True),
    Held("invitations", "waterline.Invitation", deleted=True, secret="token_hash"),
    Held("stored_replies", "waterline.StoredReply", "api_key__customer", deleted=True, secret="content"),
    Held("api_keys", "waterline.ApiKey", deleted=True, secret="secret_hash"),
    Held("mail", f"{_B}.Notice", deleted=True),
    Held("staff_note", "waterline.CustomerNote", deleted=True),
    # Usage and revenue.
    Held("usage", f"{_C}.UsageDay"),
    Held("usage_changes", f"{_C}.UsageChange"),
    Held("dismissed_usage", f"{_B}.DismissedUsage", erased="reason"),
    Held("series", f"{_C}.Series"),
    Held("gauge_levels", f"{_C}.GaugeLevel", "series__customer"),
    Held("unmatched_events", f"{_C}.UnmatchedEvents", deleted=True),
    Held("daily_revenue", f"{_C}.DailyRevenue"),
    Held("revenue_totals", f"{_B}.RevenueTotal", actors="created_by"),
    Held("revenue_reports", f"{_C}.RevenueReport", erased="note", actors="created_by", kept="parameters warnings"),
    Held("job_files", "waterline.JobFileChunk", "job__customer", deleted=True, secret="content"),
    Held("jobs", "waterline.Job", deleted=True),
    Held("column_choices", "waterline.ColumnChoice", deleted=True),
    Held("imported_parts", "waterline.FocusPart", kept="part delivery amends"),
    # The books.
    Held("contracts", f"{_B}.Contract", erased="held_reason",
         kept="earlier_price_lists earlier_discounts earlier_invoice_periods issuer issuer_reference"
              " month_so_far"),
    Held("schedules", f"{_B}.Schedule", erased="rejection_reason", actors="accepted_by rejected_by",
         kept="parameters stored_terms stored_summary review_reasons approved_by"),
    Held("charges", f"{_B}.Charge", kept="usage list_costs borrowed description stored_workings"),
    Held("invoices", f"{_B}.Invoice",
         kept="issuer issuer_reference currency stored_taxes tax_note tax_engine series number seller buyer reason"
              " void_reason tax_currency"),
    Held("invoice_lines", f"{_B}.InvoiceLine", "invoice__customer", kept="tax_terms"),
    Held("forgiveness", f"{_B}.Forgiveness", "contract__customer", kept="days"),
    Held("account", f"{_B}.Account"),
    Held("receipts", f"{_B}.Receipt", erased="reference reason", kept="currency key created_by"),
    Held("payments", f"{_B}.Payment", "invoice__customer", erased="reference", kept="created_by"),
    Held("promotions", f"{_B}.Promotion", erased="reason", kept="created_by"),
    Held("write_offs", f"{_B}.WriteOff", "invoice__customer", erased="reason", kept="created_by"),
    Held("reminders", f"{_B}.ReminderState"),
    Held("overdue_marks", f"{_B}.OverdueMark", "invoice__customer"),
    Held("spend_alert", f"{_B}.SpendAlert"),
    Held("ageing", f"{_B}.Ageing", kept="currency"),
    Held("accruals", f"{_B}.Accrual", kept="currency"),
    Held("deliveries", f"{_B}.Delivery",
         kept="destination event payload last_error external_id platform_invoice platform_number payment_url"
              " read_error voided_before"),
    Held("audit_checkpoint", f"{_B}.CustomerCheckpoint", kept="reopened carried differences warnings"),
    Held("contract_checkpoints", f"{_B}.ContractCheckpoint", "contract__customer"),
)  # fmt: skip
