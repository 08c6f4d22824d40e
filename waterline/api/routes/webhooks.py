"""Webhook endpoints, and deliveries to them and to billing platforms."""

from rest_framework import serializers

from billing.models.outbox import Delivery, WebhookEndpoint
from billing.outgoing.outbox import retry
from billing.outgoing.webhooks import endpoints
from billing.queues.webhooks import EVENTS
from waterline.api.fields import Document, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, Page, choice
from waterline.api.serializers import Reason, StrictModelSerializer, StrictSerializer

routes = Routes("Webhooks and deliveries")


class NewEndpoint(StrictSerializer):
    url = Text(max_length=2000)
    events = serializers.ListField(
        child=serializers.ChoiceField(EVENTS), max_length=100, required=False, help_text="With none, all."
    )


class EndpointChange(NewEndpoint):
    enabled = serializers.BooleanField()


class EndpointSerializer(EndpointChange):
    id = serializers.IntegerField()


class EndpointWithSecret(EndpointSerializer):
    secret = Text(
        source="signing_secret",
        allow_null=True,
        help_text="Signs each delivery. Shown only here, and null in a replay.",
    )


class PlatformStatus(serializers.ChoiceField):
    def __init__(self) -> None:
        about = "Of the invoice on Stripe or Lago that holds a forwarded amount. Empty until there is one."
        super().__init__(["", *Delivery.PlatformStatus.values], help_text=about)


class DeliverySerializer(StrictModelSerializer):
    platform_status = PlatformStatus()
    payload = Document()

    class Meta:
        model = Delivery
        currency = "customer.currency"
        fields = (
            *("id", "key", "customer", "destination", "event", "endpoint", "payload", "invoice", "amount"),
            *("status", "attempts", "next_attempt_at", "last_error", "sent_at", "external_id", "created_at"),
            *(
                "platform_status",
                "platform_invoice",
                "platform_number",
                "payment_url",
                "read_at",
                "read_error",
                "needs_staff",
            ),
        )


class DeliveryFilters(CustomerPage):
    endpoint = Reference(WebhookEndpoint, required=False)
    destination = Text(required=False, help_text="A connector's name, or webhook.")
    status = choice(Delivery.Status.values)
    platform_status = choice(Delivery.PlatformStatus.values)
    needs_staff = serializers.BooleanField(required=False, help_text="Voided, written off or stuck there.")


@routes.add("GET", "webhook-endpoints", query=Page, reply=EndpointSerializer, order=["-id"])
def list_endpoints(call: Call) -> object:
    """List webhook endpoints."""
    return call.visible(WebhookEndpoint)


@routes.add(
    "POST", "webhook-endpoints", body=NewEndpoint, reply=EndpointWithSecret, status=201, secrets=["secret"]
)
def create_endpoint(call: Call) -> WebhookEndpoint:
    """Add a webhook endpoint."""
    return endpoints.create_endpoint(**call.data, **call.by)


@routes.add("GET", "webhook-endpoints/{endpoint}", reply=EndpointSerializer)
def get_endpoint(call: Call, endpoint: WebhookEndpoint) -> WebhookEndpoint:
    """Get a webhook endpoint."""
    return endpoint


@routes.add("PATCH", "webhook-endpoints/{endpoint}", body=EndpointChange, reply=EndpointSerializer)
def change_endpoint(call: Call, endpoint: WebhookEndpoint) -> WebhookEndpoint:
    """Change a webhook endpoint."""
    return endpoints.update_endpoint(endpoint=endpoint, **call.data, **call.by)


@routes.add("DELETE", "webhook-endpoints/{endpoint}", status=204)
def delete_endpoint(call: Call, endpoint: WebhookEndpoint) -> None:
    """Delete a webhook endpoint, with its deliveries."""
    endpoints.delete_endpoint(endpoint=endpoint, **call.by)


@routes.add(
    "POST", "webhook-endpoints/{endpoint}/rotate-secret", reply=EndpointWithSecret, secrets=["secret"]
)
def rotate_secret(call: Call, endpoint: WebhookEndpoint) -> WebhookEndpoint:
    """Give an endpoint a new secret.

    For 24 hours, each delivery is signed with the old one too.
    """
    return endpoints.rotate_secret(endpoint=endpoint, **call.by)


@routes.add("GET", "deliveries", query=DeliveryFilters, reply=DeliverySerializer, order=["-id"])
def list_deliveries(call: Call) -> object:
    """List deliveries."""
    return call.visible(Delivery).select_related("customer")


@routes.add("GET", "deliveries/{delivery}", reply=DeliverySerializer)
def get_delivery(call: Call, delivery: Delivery) -> Delivery:
    """Get a delivery."""
    return delivery


@routes.add("POST", "deliveries/{delivery}/retry", reply=DeliverySerializer)
def retry_delivery(call: Call, delivery: Delivery) -> Delivery:
    """Try a failed delivery again."""
    return retry.retry_delivery(delivery=delivery, **call.by)


@routes.add("POST", "deliveries/{delivery}/bill-again", body=Reason, reply=DeliverySerializer)
def bill_again(call: Call, delivery: Delivery) -> Delivery:
    """Send a statement or a credit again, after the platform voided its invoice."""
    return retry.bill_again(delivery=delivery, **call.data, **call.by)


@routes.add("POST", "deliveries/{delivery}/resolve", body=Reason, reply=DeliverySerializer)
def resolve_delivery(call: Call, delivery: Delivery) -> Delivery:
    """Mark a delivery that has failed, or that needs staff, as handled by hand."""
    return retry.resolve_delivery(delivery=delivery, **call.data, **call.by)
