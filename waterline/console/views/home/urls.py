from django.urls import path

from waterline.console.views.home import dashboard, digest, search

urlpatterns = [
    path("", dashboard.index, name="index"),
    path("digest/", digest.digest, name="digest"),
    path("run-billing/", dashboard.run_billing, name="run_billing"),
    path("search/", search.search, name="search"),
]
