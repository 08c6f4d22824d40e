"""A site is lost, and comes back by the very commands of the manual."""

import re
import shlex

import requests
from django.contrib.auth.models import User
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.parties.details import update_seller
from tests.commands import ROOT, Waterline, wait_for
from tests.factories import DAY, bill_through, by_staff, make_contract, make_customer, use
from tests.waterline.api.world import Api
from waterline.site.backups import write_backup


def commands_of_the_manual(dump):
    section = (ROOT / "docs" / "operations.md").read_text().split("# Restoring a backup")[1].split("\n#")[0]
    lines = re.findall(r"^ *waterline (.*)", section.replace("books.dump", str(dump)), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def test_nobody_is_chased_or_billed_before_the_lost_days_are_in(
    transactional_db, database_url, tmp_path, client
):
    first = timezone.now().date() - DAY * 40
    update_seller(name="Sample Cloud", reminder_days="3", **by_staff(first))
    customer = make_customer("acme", email="bills@acme.example")
    contract = make_contract(customer, starts_on=first, payment_days=14)
    use(customer, first, 100)
    bill_through(first)
    key, invoice = Api().secret, contract.invoices.get()
    client.force_login(User.objects.create_superuser("boss"))
    write_backup(url=database_url, file=tmp_path / "books.dump")
    record_payment(invoice=invoice, **by_staff(first + DAY * 5))

    site = Waterline(tmp_path / "restored", WEB_CONCURRENCY=1, WATERLINE_METRICS_TOKEN="t")
    restore, keys, serve, resume, audit = commands_of_the_manual(tmp_path / "books.dump")
    assert "keys revoked since this backup work again" in site.run(*restore).stderr
    assert key[:8] in site.run(*keys).stdout
    with site.running(*serve, "--port", 0) as server:
        address = re.search(r"Console +(\S+)/console/", server.said)[1]

        def api(method, path, body=None):
            headers = {"Authorization": f"Bearer {key}"}
            reply = requests.request(
                method, f"{address}/api/v1/{path}", json=body, headers=headers, timeout=60
            )
            assert reply.ok, reply.text
            return reply.json()

        def numbers():
            return sorted(one["number"] for one in api("GET", "invoices")["results"] if one["number"])

        def mails():
            return "".join(path.read_text() for path in (site.home / "mail").glob("*"))

        assert "The site is paused" in server.said
        old_cookie = {"sessionid": client.cookies["sessionid"].value}
        assert "login" in requests.get(f"{address}/console/", cookies=old_cookie, timeout=60).url
        # Lago's signature is this long, and must reach the application.
        long = {"X-Lago-Signature": "a" * 60_000}
        assert (
            requests.post(f"{address}/api/v1/connectors/lago/webhook", headers=long, timeout=60).status_code
            == 404
        )

        # Beat sends every sweep as it starts, and the audit last.
        metrics = {"url": f"{address}/metrics", "headers": {"Authorization": "Bearer t"}, "timeout": 60}
        wait_for(lambda: 'sweep="audit"' in requests.get(**metrics).text)
        assert (numbers(), mails()) == (["INV-000001"], "")
        api("POST", f"invoices/{invoice.pk}/payments", {"paid_on": str(first + DAY * 5)})
        api("POST", "customers/acme/usage", {"days": [{"day": str(first + DAY), "usage": {"cpu": "7"}}]})

        site.run(*resume)
        site.run("manage", "waterline_sweep")
        assert numbers() == ["INV-000001", "INV-001300"]
        # Beat runs too, so the site's worker may have claimed that mail first and still be writing it.
        wait_for(lambda: "INV-001300" in mails())
        assert "overdue" not in mails().lower()
        assert "passed" in site.run(*audit).stdout
