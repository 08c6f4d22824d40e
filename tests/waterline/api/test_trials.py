from decimal import Decimal

import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from customers.models import Customer
from tests.waterline.api.world import problem
from tests.waterline.files.test_cases import CASES, FOLDER
from waterline.jobs.run import run_jobs


def finished(api, path, body):
    job = api.ok("POST", path, body)
    run_jobs(now=timezone.now())
    return api.ok("GET", f"jobs/{job['id']}")


def files(bill, payments):
    return {"file": bill, "revenue": SimpleUploadedFile("payments.csv", payments), "min_history_days": 2}


def test_two_files_are_backtested_and_become_one_customer(api):
    with time_machine.travel("2026-06-01"):
        bill, payments = (
            (FOLDER / name).read_bytes() for name in ("aws-cur-legacy.csv", "stripe-payments.csv")
        )
        tried = finished(api, "trials", files(bill, payments))
        for figure in ("list", "revenue"):
            expected = CASES["aws-cur-legacy-stripe-payments"][figure]
            assert [Decimal(day[figure]) for day in tried["result"]["days"]] == list(
                map(Decimal, expected.values())
            )
        assert not Customer.objects.exists()
        first, second = (finished(api, f"trials/{tried['id']}/customer", {"external_id": x}) for x in "ab")
    assert first == second
    assert first["customer"] == Customer.objects.get().external_id == "a"


def test_an_error_names_the_file_and_its_option(api):
    bill, payments = (
        b"date,cpu\n2025-03-01,1\n2025-03-02,1\n2025-03-03,2\n",
        b"date,revenue\n03/03/2025,5\n01/03/2025,5\n",
    )
    failed = finished(api, "trials", files(bill, payments) | {"prices": "cpu=2"})
    assert failed["error"]["field"] == "revenue_date_order"
    assert problem(api("POST", f"trials/{failed['id']}/customer", {"external_id": "a"}))[0] == 409
    settled = finished(
        api, "trials", files(bill, payments) | {"prices": "cpu=2", "revenue_date_order": "dmy"}
    )
    assert [Decimal(day["list"]) for day in settled["result"]["days"]] == [2, 2, 4]
    for name, value in {"prices": "cpu", "revenue_time_zone": "Nowhere"}.items():
        assert problem(api("POST", "trials", files(bill, payments) | {name: value})) == (400, name)
