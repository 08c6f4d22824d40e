"""Whether this session has given its second factor. It does not matter whose login began the session."""

from django.contrib.auth import logout
from django.http import HttpRequest

from customers.common.options import options
from waterline.access.second_factor import factor_of
from waterline.models.sign_in import SecondFactor

KEY = "waterline_second_factor"


def has_given(request: HttpRequest, factor: SecondFactor) -> bool:
    return bool(request.session.get(KEY) == factor.pk)


def note_given(request: HttpRequest, factor: SecondFactor) -> None:
    """By the factor's id, so that it counts neither for another user nor for a factor set up later."""
    request.session.cycle_key()
    request.session[KEY] = factor.pk


def owes_second_factor(request: HttpRequest) -> bool:
    factor = factor_of(request.user)
    return not has_given(request, factor) if factor else options().REQUIRE_SECOND_FACTOR


def note_turned_off(request: HttpRequest) -> None:
    del request.session[KEY]


def end_if_reset(request: HttpRequest) -> None:
    """A factor is reset when a phone is lost, and a session that gave it may be on that phone."""
    given = request.session.get(KEY)
    if given and not SecondFactor.objects.filter(pk=given).exists():
        logout(request)
