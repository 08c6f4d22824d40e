from django.urls import path

from waterline.console.views.outgoing import deliveries, forwarded, webhooks

urlpatterns = [
    path("deliveries/", deliveries.deliveries, name="deliveries"),
    path("deliveries/<int:pk>/retry/", deliveries.retry, name="retry"),
    path("deliveries/<int:pk>/resolve/", deliveries.resolve, name="resolve"),
    path("deliveries/forwarded/", forwarded.forwarded, name="forwarded"),
    path("deliveries/<int:pk>/decide/", forwarded.decide, name="decide_forwarded"),
    path("deliveries/retry/", deliveries.retry_all, name="retry_all"),
    path("webhooks/", webhooks.webhooks, name="webhooks"),
    path("webhooks/new/", webhooks.webhook, name="new_webhook"),
    path("webhooks/<int:pk>/", webhooks.webhook, name="edit_webhook"),
    path("webhooks/<int:pk>/rotate/", webhooks.rotate, name="rotate_webhook"),
    path("webhooks/<int:pk>/delete/", webhooks.delete, name="delete_webhook"),
]
