from django.urls import path

from waterline.console.views.settings import audit, keys, seller, staff

urlpatterns = [
    path("password/", staff.password, name="password"),
    path("audit/", audit.audit, name="audit"),
    path("seller/", seller.seller, name="seller"),
    path("keys/", keys.keys, name="keys"),
    path("keys/new/", keys.new_key, name="new_key"),
    path("keys/<int:pk>/revoke/", keys.revoke, name="revoke_key"),
    path("staff/", staff.staff, name="staff"),
    path("staff/new/", staff.new_staff, name="new_staff"),
    path("staff/<str:pk>/roles/", staff.roles, name="roles"),
    path("staff/<str:pk>/second-factor/", staff.reset_second_factor, name="reset_second_factor"),
]
