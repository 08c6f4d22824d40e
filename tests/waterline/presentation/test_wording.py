"""The words and figures of every page, PDF and mail."""

import html
import io
import re

import pytest
from django.core import mail
from django.urls import resolve
from pypdf import PdfReader

from billing.models import Invoice, Schedule
from billing.models.outbox import Delivery
from billing.words.statuses import WORDS
from tests.factories import DAY, START, noon
from tests.waterline.console.site import days_ago, every_path, make_site, make_staff
from tests.waterline.portal import accounts as portal
from tests.waterline.portal.routes import arguments_of, routes
from tests.waterline.walk import RESOURCES, awkward_contract, name_the_resources, walk
from waterline.models.jobs import Job

pytestmark = pytest.mark.django_db
_KEYS = {key.replace("_", " ").capitalize() for words in WORDS.values() for key in words}
_RAW_STATUSES = _KEYS - {word.text for words in WORDS.values() for word in words.values()}
RULES = {
    "more than six decimals": r"\d\.\d{7}",
    "a resource's code": rf"\b(cpu|{'|'.join(RESOURCES)})\b",
    "one of many": r"\b(?!1 )\d+ (seat|call|hour)\b(?!-)",
    "the balance": r"(?i)\bbalances?\b",
    "jargon": r"(?i)\b(carry\b(?! over)|anchor|risk-free\b(?!:))",
    "another word for a status": r"(?i)\b(rejected|superseded|uncollectible)\b",
}
_EXPLAINED = r"(?i)\b(deferred|paid ahead)\b[^.]{0,60}\blist\b"
# These pages are about the codes themselves, or quote a file's header, or the record as it was made.
SKIPPED = {
    **{name: ["a resource's code"] for name in ("resources", "edit_resource", "job", "import_columns")},
    "audit": ["a resource's code", "jargon", "the balance"],
}


def visible(page):
    """What stands in `code` is for a program or a file, and what stands in a field is there to be edited."""
    page = re.sub(r"(?s)<(style|script|code|pre|textarea|datalist)\b.*?</\1>", " ", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def broken(text, skip=()):
    found = [
        f"{rule}: {text[max(0, match.start() - 40) : match.end() + 30]}"
        for rule, pattern in RULES.items()
        if rule not in skip and (match := re.search(pattern, text))
    ]
    if re.search(r"(?i)\b(deferred|paid ahead)\b", text) and not re.search(_EXPLAINED, text):
        found.append("deferred or paid ahead, with no explanation")
    return found


def faults_of(path, reply):
    if reply["Content-Type"] == "application/pdf":
        pages = PdfReader(io.BytesIO(reply.getvalue())).pages
        return broken(" ".join(" ".join(page.extract_text() for page in pages).split()))
    name = resolve(path.partition("?")[0]).url_name
    badges = {visible(one) for one in re.findall(r'(?s)<span class="badge[^>]*>(.*?)</span>', reply.text)}
    found = broken(visible(reply.text), SKIPPED.get(name, ()))
    return found + [f"a status by its key: {one}" for one in badges & _RAW_STATUSES]


def check(client, paths):
    found = {path: faults_of(path, reply) for path, reply in walk(client, paths)}
    assert len(found) > 20
    found |= {one.subject: broken(f"{one.subject} {one.body}") for one in mail.outbox}
    said = [f"{where}: {fault}" for where, faults in found.items() for fault in faults]
    assert not said, "\n".join(said)


def test_the_console(client):
    contract = awkward_contract(days_ago(3))
    site = make_site()
    name_the_resources()
    client.force_login(make_staff("superuser"))
    paths = list(every_path(site).values())
    site.customers, site.contracts, site.price_lists = contract.customer, contract, contract.price_list
    site.invoices, site.charges = contract.invoices.earliest("pk"), contract.charges.earliest("pk")
    site.reports = contract.customer.revenue_reports.get()
    check(client, [*paths, *every_path(site).values()])


def test_the_portal(client, time_machine):
    time_machine.move_to(noon(START + DAY * 2))
    customer = awkward_contract(START).customer
    account = portal.make_account()
    paths = [path for _, path in routes(account, arguments_of(account))]
    name_the_resources()
    portal.join(customer, user=account.owner.user)
    client.force_login(account.owner.user)
    rows = {"charge": customer.charges, "invoice": customer.invoices, "invoice_pdf": customer.invoices}
    paths += [portal.url(name, customer.external_id, found.earliest("pk").pk) for name, found in rows.items()]
    own = f"/{account.customer.external_id}/", f"/{customer.external_id}/"
    check(client, [*paths, *(path.replace(*own) for path in paths)])


@pytest.mark.parametrize(
    ("subject", "statuses"),
    [
        ("invoice", Invoice.Status),
        ("schedule", Schedule.Status),
        ("delivery", Delivery.Status),
        ("platform", Delivery.PlatformStatus),
        ("job", Job.Status),
    ],
)
def test_every_status_has_its_word(subject, statuses):
    assert set(statuses.values) <= set(WORDS[subject])
