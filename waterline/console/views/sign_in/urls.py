from django.urls import path

from waterline.console.views.sign_in import second_factor, session

urlpatterns = [
    path("login/", session.login, name="login"),
    path("logout/", session.logout, name="logout"),
    path("second-factor/", second_factor.own, name="second_factor"),
]
