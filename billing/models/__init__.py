from billing.models.audit_run import AuditRun
from billing.models.charge import Charge
from billing.models.contract import Contract
from billing.models.forgiveness import Forgiveness
from billing.models.invoice import Invoice, InvoiceLine, NumberSeries, Payment
from billing.models.mail import InvoiceMail
from billing.models.notice import Notice
from billing.models.outbox import Delivery, WebhookEndpoint
from billing.models.price_list import PriceList, PriceListVersion
from billing.models.schedule import Schedule
from billing.models.seller import Seller
from billing.models.sweep import Sweep

__all__ = [
    "AuditRun",
    "Charge",
    "Contract",
    "Delivery",
    "Forgiveness",
    "Invoice",
    "InvoiceLine",
    "InvoiceMail",
    "Notice",
    "NumberSeries",
    "Payment",
    "PriceList",
    "PriceListVersion",
    "Schedule",
    "Seller",
    "Sweep",
    "WebhookEndpoint",
]
