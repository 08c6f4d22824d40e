import os

import waterline
from tests.host import celery  # noqa: F401
from waterline.site.environment import database_from_url

SECRET_KEY = "only-for-tests"
ALLOWED_HOSTS = ["*"]
DATABASES = {
    "default": database_from_url(os.environ["DATABASE_URL"]) | {"ATOMIC_REQUESTS": True, "CONN_MAX_AGE": 0}
}
INSTALLED_APPS = [
    *waterline.APPS,
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "rest_framework",
    "tests.host.shop",
]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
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
ROOT_URLCONF = "tests.host.urls"
STATIC_URL = "/assets/"
AUTH_USER_MODEL = "shop.Person"
LOGIN_URL = "admin:login"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
TIME_ZONE = "Pacific/Auckland"
USE_THOUSAND_SEPARATOR = True

# Each of these would break Waterline's API, or open it to anyone, if it took the host's defaults.
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.SessionAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.AllowAny"],
    "DEFAULT_RENDERER_CLASSES": ["tests.host.shop.renderers.EnvelopeRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.FormParser"],
    "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
    "DEFAULT_VERSIONING_CLASS": "rest_framework.versioning.QueryParameterVersioning",
    "DEFAULT_THROTTLE_CLASSES": ["rest_framework.throttling.UserRateThrottle"],
    "DEFAULT_THROTTLE_RATES": {"user": "3/day"},
    "ALLOWED_VERSIONS": ["shop"],
    "PAGE_SIZE": 1,
    "COERCE_DECIMAL_TO_STRING": False,
    "DATE_FORMAT": "%d.%m.%Y",
    "DATE_INPUT_FORMATS": ["%d.%m.%Y"],
    "DATETIME_FORMAT": "%d.%m.%Y %H:%M",
}

CELERY_BROKER_URL = os.environ.get("REDIS_URL", "memory://")
CELERY_TASK_DEFAULT_QUEUE = "shop"
WATERLINE = {"CHECK_CLOCK": False}  # its worker is on the tests' clock
CELERY_BEAT_SCHEDULE = {"restock": {"task": "shop.restock", "schedule": 3600}, **waterline.BEAT_SCHEDULE}
