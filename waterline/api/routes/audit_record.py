"""Who did what, and when."""

from customers.models import AuditEntry
from waterline.api.fields import Document, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage
from waterline.api.serializers import StrictModelSerializer

routes = Routes("Audit record")


class AuditEntrySerializer(StrictModelSerializer):
    details = Document()

    class Meta:
        model = AuditEntry
        fields = (
            "id",
            "at",
            "actor",
            "action",
            "customer",
            "subject",
            "subject_type",
            "subject_id",
            "details",
        )


class AuditFilters(CustomerPage):
    action = Text(required=False, help_text="Such as schedule.approved.")
    actor = Text(required=False)
    subject_type = Text(required=False, help_text="Such as invoice.")
    subject_id = Text(required=False)


@routes.add("GET", "audit-record", query=AuditFilters, reply=AuditEntrySerializer, order=["-id"])
def list_audit_entries(call: Call) -> object:
    """List who did what."""
    return call.visible(AuditEntry).select_related("customer")
