"""Logins for the demo, with passwords that stay the same from run to run in one WATERLINE_HOME."""

from datetime import datetime

from django.contrib.auth.models import User

from customers.models import Customer, Member
from waterline.access.keys import create_key, use_key
from waterline.sample.load import ACTOR
from waterline.site.home import Home

STAFF, CUSTOMER = "staff@example.com", "customer@example.com"
PORTAL_ACCOUNTS = ("sample-games", "sample-tickets")


def demo_logins(*, home: Home, now: datetime) -> dict[str, str]:
    """Lines to print, by label."""
    staff_password, portal_password = (home.secret(f"demo-{who}")[:16] for who in ("staff", "portal"))
    _user(STAFF, staff_password, staff=True)
    member = _user(CUSTOMER, portal_password, staff=False)
    for customer in Customer.objects.filter(external_id__in=PORTAL_ACCOUNTS, is_sample=True):
        Member.objects.get_or_create(customer=customer, user=member, defaults={"role": Member.Role.OWNER})
    return {
        "Staff login": f"{STAFF} / {staff_password}",
        "Portal login": f"{CUSTOMER} / {portal_password}",
        "API key": _api_key(home, now),
    }


def _api_key(home: Home, now: datetime) -> str:
    file = home.path / "demo-api-key"
    file.touch(mode=0o600)
    if not use_key(secret=file.read_text(), now=now):
        file.write_text(create_key(name="Demo", scope="full", actor=ACTOR, now=now)[1])
    return file.read_text()


def _user(email: str, password: str, *, staff: bool) -> User:
    user, _ = User.objects.get_or_create(
        username=email, defaults={"email": email, "is_staff": staff, "is_superuser": staff}
    )
    # Setting it again would end the sessions of the last run.
    if not (user.password and user.check_password(password)):
        user.set_password(password)
        user.save(update_fields=["password"])
    return user
