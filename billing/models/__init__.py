from billing.models.account import Account, Promotion, Receipt, WriteOff
from billing.models.audit_run import AuditRun
from billing.models.charge import Charge
from billing.models.contract import Contract
from billing.models.dismissed_usage import DismissedUsage
from billing.models.exchange_rate import ExchangeRate
from billing.models.forgiveness import Forgiveness
from billing.models.invoice import Invoice, InvoiceLine
from billing.models.mail import MailLane
from billing.models.month import Ageing, Month
from billing.models.notice import Notice
from billing.models.number_series import NumberJump, NumberSeries
from billing.models.outbox import Delivery, WebhookEndpoint
from billing.models.payment import Payment
from billing.models.price_list import PriceList, PriceListVersion
from billing.models.revenue_total import RevenueTotal
from billing.models.schedule import Schedule
from billing.models.seller import Seller
from billing.models.spend_alert import SpendAlert
from billing.models.sweep import Sweep

__all__ = [
    "Account",
    "Ageing",
    "AuditRun",
    "Charge",
    "Contract",
    "Delivery",
    "DismissedUsage",
    "ExchangeRate",
    "Forgiveness",
    "Invoice",
    "InvoiceLine",
    "MailLane",
    "Month",
    "Notice",
    "NumberJump",
    "NumberSeries",
    "Payment",
    "PriceList",
    "PriceListVersion",
    "Promotion",
    "Receipt",
    "RevenueTotal",
    "Schedule",
    "Seller",
    "SpendAlert",
    "Sweep",
    "WebhookEndpoint",
    "WriteOff",
]
