from django.urls import include, path
from django.views.generic import RedirectView

from waterline.console.views import password_reset

standalone_only = [
    path("reset/", password_reset.reset_password, name="reset_password"),
    path("reset/<slug:user_id>/<slug:token>/", password_reset.new_password, name="new_password"),
]

urlpatterns = [
    path("", RedirectView.as_view(url="console/")),
    path("console/", include((standalone_only, "waterline_site"))),
    path("", include("waterline.urls")),
]
