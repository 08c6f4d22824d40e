from waterline.console.views.accounts.urls import urlpatterns as accounts
from waterline.console.views.contracts.urls import urlpatterns as contracts
from waterline.console.views.customers.urls import urlpatterns as customers
from waterline.console.views.home.urls import urlpatterns as home
from waterline.console.views.invoices.urls import urlpatterns as invoices
from waterline.console.views.jobs.urls import urlpatterns as jobs
from waterline.console.views.outgoing.urls import urlpatterns as outgoing
from waterline.console.views.prices.urls import urlpatterns as prices
from waterline.console.views.schedules.urls import urlpatterns as schedules
from waterline.console.views.settings.urls import urlpatterns as settings
from waterline.console.views.sign_in.urls import urlpatterns as sign_in

app_name = "waterline_console"
urlpatterns = [
    *home,
    *customers,
    *contracts,
    *schedules,
    *invoices,
    *accounts,
    *prices,
    *outgoing,
    *settings,
    *sign_in,
    *jobs,
]
