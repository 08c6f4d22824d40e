from django.urls import path

from waterline.console.views.home import dashboard, digest, pause, search

urlpatterns = [
    path("", dashboard.index, name="index"),
    path("digest/", digest.digest, name="digest"),
    path("run-billing/", dashboard.run_billing, name="run_billing"),
    path("pause/", pause.pause, name="pause"),
    path("resume/", pause.resume, name="resume"),
    path("search/", search.search, name="search"),
]
