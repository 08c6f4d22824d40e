"""Telling the standalone site from a host project, whose users and sessions are its own."""

from django.conf import settings


def is_standalone() -> bool:
    return getattr(settings, "ROOT_URLCONF", None) == "waterline.site.urls"
