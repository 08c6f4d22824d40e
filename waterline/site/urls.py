from django.urls import include, path
from django.views.generic import RedirectView

from waterline.console.views.sign_in import password_reset
from waterline.site.errors import handler

standalone_only = [
    path("reset/", password_reset.reset_password, name="reset_password"),
    path("reset/<slug:user_id>/<slug:token>/", password_reset.new_password, name="new_password"),
]

urlpatterns = [
    path("", RedirectView.as_view(url="console/")),
    path("console/", include((standalone_only, "waterline_site"))),
    path("", include("waterline.urls")),
]
handler400, handler403, handler404, handler500 = map(handler, (400, 403, 404, 500))
