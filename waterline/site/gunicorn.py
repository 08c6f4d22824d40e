"""Web server settings: `gunicorn --config python:waterline.site.gunicorn`."""

import gc
import os

from django.urls import get_resolver

wsgi_app = "waterline.site.wsgi:application"
workers = int(os.environ.get("WEB_CONCURRENCY") or 2)
threads = 4
timeout = 120
graceful_timeout = 10
# Lago's default signature is a JWT that holds the whole invoice, at about 2 KB a fee. Gunicorn's own limit is 8,190.
limit_request_field_size = 256 * 1024
# A request's headers may take the product of the two, which is held in memory.
limit_request_fields = 64
preload_app = True
control_socket_disable = True
logconfig_dict = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "waterline.site.logs.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "INFO"},
    "loggers": {
        "gunicorn.error": {"level": "INFO", "handlers": [], "propagate": True},
        # The access log would hold whole paths. Django logs each request without them.
        "gunicorn.access": {"level": "ERROR", "handlers": [], "propagate": False},
    },
}


def when_ready(server: object) -> None:
    """Load every view before forking, and keep the collector from walking all that again in each request."""
    _ = get_resolver().url_patterns
    gc.freeze()
    gc.set_threshold(20_000)
