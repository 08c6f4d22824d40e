"""Every page that the route tables lead to, so that a new one is tested with no line of its own."""

import html
import re
from collections import deque
from urllib.parse import parse_qs, urljoin, urlsplit

from django.urls import Resolver404, resolve

from billing.prices.publish import create_price_list
from customers.models import Resource
from tests.factories import by_staff, make_contract, make_customer, make_resource, report, use

RESOURCES = {
    "disk_gb": ("Block storage", "GB"),
    "api_calls": ("API calls", "call"),
    "sso_seats": ("Team", "seat"),
}


def awkward_contract(starts_on):
    """Figures that never end, a price far below a cent, and a long name. It has two days of usage."""
    for code, (name, unit) in RESOURCES.items():
        make_resource(code, name=name, unit=unit)
    tiers = [{"up_to": "1000", "rate": "0.00000041"}, {"up_to": None, "rate": "0.0000003999"}]
    rates = {
        "disk_gb": {"model": "per_unit", "rate": "0.023", "measure": "mean"},
        "api_calls": {"model": "graduated", "tiers": tiers},
        "sso_seats": {"model": "per_unit", "rate": "15", "measure": "peak"},
    }
    prices = {"period": "month", "fee": "49", "rates": rates}
    price_list = create_price_list(code="awkward", currency="USD", prices=prices, **by_staff())
    customer = make_customer(name="Sample " + "Longname" * 8)
    contract = make_contract(customer, price_list, starts_on, scheme="list")
    for code, quantity in zip(RESOURCES, ("5963.933333333333", "123456789", "16"), strict=True):
        use(customer, starts_on, quantity, quantity, code=code)
    report(customer, starts_on, api_calls="0.00000123456789")
    return contract


def name_the_resources():
    Resource.objects.filter(code="cpu").update(name="Compute")


def walk(client, paths):
    """The address and reply of each of `paths` that is a page or a PDF, and of each new kind that they link to.

    A kind is a route with a tab or a way: one more invoice is none, but the overdue ones are.
    """
    queue, seen = deque((path, True) for path in dict.fromkeys(paths)), set()
    while queue:
        path, asked = queue.popleft()
        kind = _kind(path)
        if kind is None or (kind in seen and not asked):
            continue
        seen.add(kind)
        reply = client.get(path)
        if reply.status_code in (302, 405):
            continue
        if reply["Content-Type"].startswith("text/html"):
            links = re.findall(r'<a [^>]*href="([/?][^"#]*)', reply.text)
            queue.extend((urljoin(path, html.unescape(link)), False) for link in links)
            yield path, reply
        elif reply["Content-Type"] == "application/pdf":
            yield path, reply


def _kind(path):
    address = urlsplit(path)
    try:
        match = resolve(address.path)
    except Resolver404:
        return address.path
    if match.app_name not in ("waterline_console", "waterline_portal", "waterline_site"):
        return None
    return match.view_name, match.kwargs.get("way"), *parse_qs(address.query).get("show", ())
