"""The standalone site's settings, on a database that tests/conftest.py provides."""

import gc
import os

# Nothing in the caller's environment may point the tests, or their subprocesses, at real servers or data.
# A subprocess keeps what the tests have given it.
if "WATERLINE_TESTING" not in os.environ:
    for _name in list(os.environ):
        if _name.startswith("WATERLINE_") or _name in ("REDIS_URL", "EMAIL_URL", "CELERY_BROKER_URL"):
            del os.environ[_name]
    os.environ["DATABASE_URL"] = os.environ.get("TEST_DATABASE_URL") or "postgres://%2Fnonexistent/waterline"
    os.environ["SECRET_KEY"] = "only-for-tests-0123456789-abcdefghijklmnopqrstuvwxyz-0123456789"
    os.environ["WATERLINE_SITE_URL"] = "http://testserver"
    os.environ["WATERLINE_TESTING"] = "1"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin on the other workers' cores

from waterline.site.settings import *  # noqa: F403
from waterline.site.settings import DATABASES, LOGGING

DATABASES["default"]["CONN_MAX_AGE"] = 0
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
EMAIL_BACKEND = "django.core.mail.backends.locmem.EmailBackend"
WHITENOISE_AUTOREFRESH = True  # or each test client would first list every static file
LOGGING["loggers"]["waterline.requests"] = {"level": "WARNING"}  # type: ignore[index]

# At Python's default, the collector takes a quarter of the time to migrate.
gc.set_threshold(50_000)
