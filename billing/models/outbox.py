from datetime import datetime
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from billing.models.invoice import Invoice
from customers.common.encryption import decrypt
from customers.models import Customer
from customers.models.rules import money_field

WEBHOOK = "webhook"


class WebhookEndpoint(models.Model):
    url = models.CharField(max_length=2000)
    # The names of the events that it takes. With none, it takes all.
    events = models.JSONField(default=list, blank=True)
    # Each delivery is signed with it, so it cannot be a hash. Read it as `signing_secret`.
    secret = models.TextField()
    # Those that it had before, newest first. They sign too, while the receiver changes over.
    earlier_secrets = ArrayField(models.TextField(), default=list, blank=True)
    earlier_secrets_until = models.DateTimeField(null=True, blank=True)
    enabled = models.BooleanField(default=True)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        # The rest of a URL often holds a token.
        return f"Webhook endpoint {self.pk}"

    @property
    def signing_secret(self) -> str | None:
        """None while its encryption key is missing."""
        return decrypt(self.secret)

    def secrets_at(self, now: datetime) -> list[str]:
        changing = self.earlier_secrets_until and now < self.earlier_secrets_until
        stored = [self.secret, *(self.earlier_secrets if changing else ())]
        return [secret for each in stored if (secret := decrypt(each))]


class Outage(models.Model):
    """A platform or an endpoint at which every try since `since` has failed."""

    destination = models.CharField(max_length=50)
    endpoint = models.ForeignKey(WebhookEndpoint, models.CASCADE, null=True, related_name="outages")
    since = models.DateTimeField()
    tried_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["destination", "endpoint"], nulls_distinct=False, name="waterline_one_outage"
            )
        ]

    def __str__(self) -> str:
        return f"Outage of {self.destination}"


class PlatformAccount(models.Model):
    """A customer on Stripe or a subscription on Lago, and when to ask next what became of its amounts."""

    destination = models.CharField(max_length=50)
    # A contract's `issuer_reference`.
    reference = models.CharField(max_length=200)
    # Null while there is nothing to ask about.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    # A webhook says that there is news.
    hinted = models.BooleanField(default=False)
    leased_until = models.DateTimeField(null=True, blank=True)
    # The longer ago this was, the less often the platform is asked.
    news_at = models.DateTimeField(null=True, blank=True)
    # By currency: whether a subscription there will invoice what waits. False where it is stuck.
    subscriptions = models.JSONField(default=dict, db_default={}, blank=True)
    subscriptions_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["destination", "reference"], name="waterline_one_platform_account"
            )
        ]

    def __str__(self) -> str:
        return f"Account {self.pk} on {self.destination}"


class Delivery(models.Model):
    """An amount for a billing platform, or an event for a webhook endpoint."""

    class Status(models.TextChoices):
        PENDING = "pending"
        SENT = "sent"
        # Waits for staff, who retry it or mark it handled.
        FAILED = "failed"
        HANDLED = "handled", "Handled by hand"

    class PlatformStatus(models.TextChoices):
        """Of the platform's invoice that holds the amount."""

        INVOICED = "invoiced"
        PAID = "paid"
        FAILED = "failed", "Payment failed"
        VOID = "void"
        UNCOLLECTIBLE = "uncollectible"

    PAYABLE = (PlatformStatus.INVOICED, PlatformStatus.FAILED)
    GIVEN_UP = (PlatformStatus.VOID, PlatformStatus.UNCOLLECTIBLE)

    # The same on every try, so that the receiver can tell a repeat.
    key = models.UUIDField(default=uuid4, editable=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="deliveries", db_index=False)
    # A connector's name, or "webhook".
    destination = models.CharField(max_length=50)
    event = models.CharField(max_length=50)
    created_at = models.DateTimeField()

    endpoint = models.ForeignKey(
        WebhookEndpoint, models.CASCADE, null=True, blank=True, related_name="deliveries"
    )
    payload = models.JSONField(default=dict, blank=True)

    invoice = models.OneToOneField(Invoice, models.PROTECT, null=True, blank=True, related_name="delivery")
    amount = money_field()
    # What the platform's coarser unit has left over so far. The next amount takes it along.
    carried = money_field()

    status = models.CharField(max_length=10, choices=Status.choices, default=Status.PENDING)
    attempts = models.PositiveIntegerField(default=0)
    # The first try since it was queued, or since staff asked for a retry.
    started_at = models.DateTimeField(null=True, blank=True)
    # What a connector is told as Item.stamped_at.
    stamped_at = models.DateTimeField(null=True, blank=True)
    next_attempt_at = models.DateTimeField()
    last_error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)
    external_id = models.TextField(blank=True)

    # What became of an amount that was sent. The status is empty until the platform has invoiced it.
    account = models.ForeignKey(
        PlatformAccount, models.PROTECT, null=True, blank=True, related_name="deliveries"
    )
    platform_status = models.CharField(max_length=15, choices=PlatformStatus.choices, blank=True)
    platform_invoice = models.TextField(blank=True)
    platform_number = models.TextField(blank=True)
    # Empty where nothing is left to pay.
    payment_url = models.TextField(blank=True)
    payment_url_at = models.DateTimeField(null=True, blank=True)
    read_at = models.DateTimeField(null=True, blank=True)
    read_error = models.TextField(blank=True)
    # Set once it is paid or void.
    watch_until = models.DateTimeField(null=True, blank=True)
    # It arrived, but staff have yet to decide on what became of it. `last_error` says what that is.
    needs_staff = models.BooleanField(default=False, db_default=False)
    # One [key, the platform's invoice] for each earlier sending that was voided and then billed again.
    voided_before = models.JSONField(default=list, db_default=[], blank=True)

    class Meta:
        verbose_name_plural = "deliveries"
        indexes = [
            models.Index(fields=["customer", "id"], name="waterline_delivery_by_customer"),
            models.Index(
                fields=["next_attempt_at"], condition=Q(status="pending"), name="waterline_delivery_due"
            ),
            models.Index(fields=["id"], condition=Q(status="failed"), name="waterline_delivery_failed"),
            models.Index(fields=["created_at"], condition=Q(invoice=None), name="waterline_webhook_by_age"),
            models.Index(
                fields=["platform_invoice"],
                condition=~Q(platform_invoice=""),
                name="waterline_delivery_invoiced",
            ),
            models.Index(
                fields=["platform_status", "id"],
                condition=Q(account__isnull=False),
                name="waterline_delivery_outcome",
            ),
            models.Index(fields=["id"], condition=~Q(read_error=""), name="waterline_delivery_unread"),
            models.Index(fields=["id"], condition=Q(needs_staff=True), name="waterline_delivery_to_decide"),
        ]

    def __str__(self) -> str:
        return f"Delivery {self.pk} to {self.destination}"


def delivery_of(invoice: Invoice) -> Delivery | None:
    """None unless it was forwarded. For a list, use `select_related("delivery")`."""
    return getattr(invoice, "delivery", None) if invoice.stage == Invoice.Stage.FORWARDED else None
