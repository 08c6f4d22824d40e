from django.urls import path

from waterline.console.views.contracts import changes, charges, corrections, terms, unbilled

urlpatterns = [
    path("customers/<int:pk>/contract/", terms.new_contract, name="new_contract"),
    path("customers/<int:pk>/charges/", charges.charges, name="charges"),
    path("customers/<int:pk>/usage/", corrections.usage, name="correct_usage"),
    path("customers/<int:pk>/unbilled-usage/dismiss/", unbilled.dismiss, name="dismiss_usage"),
    path("customers/<int:pk>/unbilled-usage/undo/", unbilled.undo, name="undo_dismissals"),
    path("contracts/<int:pk>/terms/", terms.terms, name="terms"),
    path("contracts/<int:pk>/prices/", changes.prices, name="contract_prices"),
    path("contracts/<int:pk>/end/", changes.end, name="end"),
    path("contracts/<int:pk>/end/withdraw/", changes.resume, name="withdraw_end"),
    path("contracts/<int:pk>/delete/", changes.delete, name="delete_contract"),
    path("contracts/<int:pk>/extra/", corrections.extra, name="add_extra"),
    path("contracts/<int:pk>/mend/", corrections.mend, name="mend"),
    path("contracts/<int:pk>/release/", terms.release, name="release"),
    path("contracts/release/", terms.release_all, name="release_all"),
    path("contracts/<int:pk>/recompute/", terms.recompute, name="recompute"),
    path("charges/<int:pk>/", charges.charge, name="charge"),
    path("charges/<int:pk>/withdraw/", corrections.withdraw, name="withdraw_extra"),
    path("invoices/<int:pk>/reinstate/", corrections.reinstate, name="reinstate"),
]
