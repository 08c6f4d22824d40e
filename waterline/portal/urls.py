"""A customer's pages name the customer, so that two tabs on two customers cannot be mixed up."""

from django.urls import include, path

from waterline.portal.views import (
    account,
    costs_first,
    home,
    invoices,
    prices,
    revenue,
    revenue_days,
    schedules,
    settings,
    sign_in,
    uploads,
    usage,
)

app_name = "waterline_portal"

customer_pages = [
    path("", home.overview, name="overview"),
    path("usage/", usage.usage, name="usage"),
    path("usage/alert/clear/", usage.clear_alert, name="clear_alert"),
    path("charges/", invoices.charges, name="charges"),
    path("charges/<int:pk>/", invoices.charge, name="charge"),
    path("invoices/", invoices.invoices, name="invoices"),
    path("invoices.csv", invoices.all_invoices_csv, name="invoices_csv"),
    path("invoice-lines.csv", invoices.all_lines_csv, name="lines_csv"),
    path("invoices/<int:pk>/", invoices.invoice, name="invoice"),
    path("invoices/<int:pk>.pdf", invoices.invoice_pdf, name="invoice_pdf"),
    path("invoices/<int:pk>.xml", invoices.invoice_xml, name="invoice_xml"),
    path("invoices/<int:pk>.csv", invoices.invoice_csv, name="invoice_csv"),
    path("account/", account.account, name="account"),
    path("statement.pdf", account.statement_pdf, name="statement_pdf"),
    path("schedules/", schedules.schedules, name="schedules"),
    path("schedules/<int:pk>/", schedules.schedule, name="schedule"),
    path("schedules/<int:pk>/accept/", schedules.accept, name="accept"),
    path("schedules/<int:pk>/decline/", schedules.decline, name="decline"),
    path("prices/", prices.prices, name="prices"),
    path("calculator/", schedules.calculator, name="calculator"),
    path("revenue/", revenue.reports, name="revenue"),
    path("revenue/<int:version>/", revenue.report, name="report"),
    path("revenue/new/<slug:way>/", revenue.new_report, name="new_report"),
    path("revenue/days/", revenue_days.days, name="revenue_days"),
    path("revenue/total/", costs_first.revenue_total, name="revenue_total"),
    path("costs/", costs_first.costs, name="costs"),
    path("revenue/submit/", revenue.submit_report, name="submit_report"),
    path("revenue/uploads/", uploads.upload, name="upload"),
    path("revenue/uploads/<uuid:pk>/", uploads.preview, name="upload_preview"),
    path("revenue/uploads/<uuid:pk>/confirm/", uploads.confirm, name="upload_confirm"),
    path("details/", settings.details, name="details"),
    path("team/", settings.team, name="team"),
    path("team/<int:pk>/role/", settings.change_role, name="change_role"),
    path("team/<int:pk>/remove/", settings.remove_member, name="remove_member"),
    path("team/invitations/<int:pk>/withdraw/", settings.withdraw_invitation, name="withdraw_invitation"),
    path("keys/", settings.keys, name="keys"),
    path("keys/<int:pk>/revoke/", settings.revoke, name="revoke_key"),
]

urlpatterns = [
    path("", home.home, name="home"),
    path("sign-in/", sign_in.sign_in, name="sign_in"),
    path("sign-out/", sign_in.sign_out, name="sign_out"),
    path("reset/", sign_in.reset_password, name="reset_password"),
    path("reset/<slug:user_id>/<slug:token>/", sign_in.new_password, name="new_password"),
    path("invitation/<slug:token>/", sign_in.invitation, name="invitation"),
    path("link/<slug:token>/", sign_in.link, name="link"),
    path("for/<str:external_id>/", include(customer_pages)),
]
