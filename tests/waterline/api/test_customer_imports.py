from django.utils import timezone

from customers.models import Customer
from waterline.jobs.run import run_jobs


def test_customers_are_previewed_unless_told_otherwise(api):
    def finished(path, body=None):
        started = api("POST", path, body)
        run_jobs(now=timezone.now())
        return api.ok("GET", started["Location"])

    preview = finished("customer-imports", {"file": b"External id,Name\na,Sample A\n"})
    assert (preview["result"]["customers"]["new"], Customer.objects.count()) == (1, 0)
    finished(f"imports/{preview['id']}/confirm")
    finished("customer-imports", {"file": b"id,name\nb,Sample B\n", "preview": False})
    error = finished("customer-imports", {"file": b"id,email\nc,\nd,x\n", "preview": False})["error"]
    assert (error["row"], error["column"]) == (3, "email")
    assert sorted(Customer.objects.values_list("name", flat=True)) == ["Sample A", "Sample B"]
