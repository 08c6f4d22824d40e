from django.urls import path

from waterline.console.views.customers import (
    customer,
    details,
    first_invoice,
    listing,
    members,
    onboarding,
    revenue,
    revenue_watch,
    tax,
    usage,
)

urlpatterns = [
    path("customers/", listing.customers, name="customers"),
    path("customers/new/", onboarding.new_customer, name="new_customer"),
    path("customers/revenue/", revenue_watch.revenue_watch, name="revenue_watch"),
    path("customers/costs-first/", revenue_watch.costs_watch, name="costs_watch"),
    path("customers/<int:pk>/", customer.customer, name="customer"),
    path("customers/<int:pk>/edit/", details.edit_customer, name="edit_customer"),
    path("customers/<int:pk>/tax/", tax.customer_tax, name="customer_tax"),
    path("customers/<int:pk>/tax/change/", tax.change_tax, name="change_tax"),
    path("customers/<int:pk>/tax/withdraw/", tax.withdraw_tax, name="withdraw_tax"),
    path("customers/<int:pk>/set-up/", onboarding.onboarding, name="onboarding"),
    path("customers/<int:pk>/compare/", onboarding.compare, name="compare"),
    path("customers/<int:pk>/revenue/<slug:way>/", revenue.new_report, name="new_report"),
    path("customers/<int:pk>/daily-usage/", usage.usage, name="customer_usage"),
    path("customers/<int:pk>/members/", members.members, name="members"),
    path("customers/<int:pk>/invite/", members.new_invitation, name="invite"),
    path("members/<int:pk>/remove/", members.remove, name="remove_member"),
    path("invitations/<int:pk>/withdraw/", members.withdraw, name="withdraw"),
    path("reports/<int:pk>/", revenue.report, name="report"),
    path("contracts/<int:pk>/usage/", first_invoice.type_usage, name="type_usage"),
    path("contracts/<int:pk>/past/", first_invoice.bill_past, name="bill_past"),
]
