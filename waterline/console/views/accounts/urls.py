from django.urls import path

from waterline.console.views.accounts import account, actions, bank, payments

urlpatterns = [
    path("customers/<int:pk>/account/", account.account, name="account"),
    path("customers/<int:pk>/statement.pdf", account.statement_pdf, name="statement_pdf"),
    path("customers/<int:pk>/payment/", actions.receive_payment, name="receive_payment"),
    path("customers/<int:pk>/refund/", actions.refund, name="refund"),
    path("customers/<int:pk>/set-off/", actions.set_off, name="set_off"),
    path("customers/<int:pk>/promotion/", actions.grant_promotion, name="grant_promotion"),
    path("customers/<int:pk>/pause/", actions.reminders, {"paused": True}, name="pause_reminders"),
    path("customers/<int:pk>/resume/", actions.reminders, {"paused": False}, name="resume_reminders"),
    path("invoices/<int:pk>/write-off/", actions.write_off, name="write_off"),
    path("write-offs/<int:pk>/reverse/", actions.reverse_write_off, name="reverse_write_off"),
    path("receipts/<int:pk>/reverse/", actions.reverse_payment, name="reverse_payment"),
    path("promotions/<int:pk>/reverse/", actions.reverse_promotion, name="reverse_promotion"),
    path("payments/", payments.payments, name="payments"),
    path("transfers/", bank.transfers, name="transfers"),
    path("transfers/<int:pk>/assign/", bank.assign, name="assign_transfer"),
    path("transfers/<int:pk>/dismiss/", bank.dismiss, name="dismiss_transfer"),
    path("bank-files/new/", bank.new_file, name="new_bank_file"),
    path("bank-files/<int:pk>/", bank.preview, name="bank_file"),
    path("bank-files/<int:pk>/again/", bank.read_again, name="read_bank_file"),
    path("bank-files/<int:pk>/import/", bank.confirm, name="import_bank_file"),
]
