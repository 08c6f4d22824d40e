from django.urls import path

from waterline.console.views.jobs import imports

urlpatterns = [
    path("customers/<int:pk>/import/", imports.new_import, name="customer_import"),
    path("imports/", imports.imports, name="imports"),
    path("imports/new/", imports.new_import, name="new_import"),
    path("imports/customers/", imports.import_customers, name="import_customers"),
    path("jobs/<uuid:pk>/", imports.job, name="job"),
    path("jobs/<uuid:pk>/confirm/", imports.confirm, name="confirm_import"),
    path("jobs/<uuid:pk>/again/", imports.again, name="preview_again"),
    path("jobs/<uuid:pk>/columns/", imports.columns, name="import_columns"),
]
