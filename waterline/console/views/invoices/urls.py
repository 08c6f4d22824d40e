from django.urls import path

from waterline.console.views.invoices import actions, exchange_rates, mail, month_end, reading

urlpatterns = [
    path("month-end/", month_end.month_end, name="month_end"),
    path("month-end/ageing/", month_end.ageing, name="ageing"),
    path("month-end/journal.csv", month_end.export, name="journal_csv"),
    path("month-end/payments.csv", month_end.export, {"payments": True}, name="payments_csv"),
    path("exchange-rates/", exchange_rates.exchange_rates, name="exchange_rates"),
    path("exchange-rates/new/", exchange_rates.new, name="new_exchange_rate"),
    path("exchange-rates/import/", exchange_rates.import_file, name="import_exchange_rates"),
    path("exchange-rates/<int:pk>/remove/", exchange_rates.remove, name="remove_exchange_rate"),
    path("invoices/", reading.invoices, name="invoices"),
    path("invoices.csv", reading.export, name="invoices_csv"),
    path("invoice-lines.csv", reading.export, {"lines": True}, name="lines_csv"),
    path("invoices/<int:pk>/", reading.invoice, name="invoice"),
    path("invoices/<int:pk>.pdf", reading.pdf, name="invoice_pdf"),
    path("invoices/<int:pk>.xml", reading.xml, name="invoice_xml"),
    path("invoices/<int:pk>.csv", reading.export, {"lines": True}, name="invoice_csv"),
    path("invoices/<int:pk>/send/", mail.send_again, name="send_again"),
    path("customers/<int:pk>/remind/", mail.remind, name="remind"),
    path("invoices/<int:pk>/issue/", actions.issue, name="issue"),
    path("invoices/<int:pk>/discard/", actions.discard, name="discard"),
    path("invoices/<int:pk>/pay/", actions.pay, name="pay"),
    path("invoices/<int:pk>/void/", actions.void, name="void"),
    path("invoices/<int:pk>/credit/", actions.credit, name="credit"),
]
