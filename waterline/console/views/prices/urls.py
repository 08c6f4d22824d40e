from django.urls import path

from waterline.console.views.prices import price_changes, price_lists, resources

urlpatterns = [
    path("price-lists/", price_lists.price_lists, name="price_lists"),
    path("price-lists/new/", price_lists.new_price_list, name="new_price_list"),
    path("price-lists/<int:pk>/", price_lists.price_list, name="price_list"),
    path("price-lists/<int:pk>/publish/", price_lists.publish, name="publish"),
    path("price-versions/<int:pk>/withdraw/", price_lists.withdraw, name="withdraw_prices"),
    path("price-changes/<uuid:pk>/", price_changes.price_change, name="price_change"),
    path("price-changes/<uuid:pk>/confirm/", price_changes.confirm, name="confirm_prices"),
    path("resources/", resources.resources, name="resources"),
    path("resources/new/", resources.resource, name="new_resource"),
    path("resources/<int:pk>/", resources.resource, name="edit_resource"),
]
