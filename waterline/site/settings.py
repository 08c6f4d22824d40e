"""Settings of the standalone site, all read from the environment. docs/operations.md lists the variables."""

from urllib.parse import urlsplit

import environ

import waterline
from waterline.site.environment import broker_from_url, database_from_url, options_from_environment, required

env = environ.Env()

SECRET_KEY = required("SECRET_KEY")
DEBUG = False
DATABASES = {"default": database_from_url(required("DATABASE_URL"))}
WATERLINE = options_from_environment()

# The public address decides the allowed host, and HTTPS is enforced unless that address is plain http.
_site = urlsplit(env.str("WATERLINE_SITE_URL", "") or "https://localhost")
_https = _site.scheme != "http"
ALLOWED_HOSTS = [_site.hostname, "localhost", "127.0.0.1", "[::1]", *env.list("ALLOWED_HOSTS", default=[])]
CSRF_TRUSTED_ORIGINS = [f"{_site.scheme}://{_site.netloc}"]
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _https
SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _https else None
SECURE_HSTS_SECONDS = env.int("HSTS_SECONDS", 365 * 24 * 3600) if _https else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _https

INSTALLED_APPS = [
    *waterline.APPS,
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "waterline.site.logs.log_requests",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
ROOT_URLCONF = "waterline.site.urls"
TIME_ZONE = "UTC"
USE_TZ = True

# Static files are served straight from the installed packages, so there is no collectstatic step.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

if env.str("EMAIL_URL", ""):
    globals().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
    EMAIL_FILE_PATH = (env.str("WATERLINE_HOME", "") or ".waterline") + "/mail"
EMAIL_TIMEOUT = 30
DEFAULT_FROM_EMAIL = env.str("DEFAULT_FROM_EMAIL", "") or f"billing@{_site.hostname}"

CELERY_BROKER_URL, CELERY_BROKER_USE_SSL = broker_from_url(env.str("REDIS_URL", "") or "memory://")
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# Sweeps need no redelivery, and kombu's attempt at it can crash a worker whose Redis has just died.
CELERY_BROKER_TRANSPORT_OPTIONS = {"ack_emulation": False}
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
# Tasks on one connection to Postgres, whose caches start cold. Few, so that its plans keep up with growing tables.
CELERY_DB_REUSE_MAX = 20

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "waterline.site.logs.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": env.str("LOG_LEVEL", "INFO").upper()},
    "loggers": {
        "django": {"handlers": [], "level": "INFO"},
        "django.request": {"level": "ERROR"},  # log_requests has the rest
        "celery.apps.worker": {"level": "INFO"},  # its one line tells `serve` that the worker is ready
        "pgtrigger": {"level": "WARNING"},
        "stripe": {"level": "WARNING"},
    },
}

# Every process of the site sends tasks through this app.
import waterline.site.celery  # noqa: E402
