"""The rules file that ships, and the metrics that it reads."""

import os
import re
import subprocess
from pathlib import Path

import time_machine
import yaml
from django.core.management import call_command

import waterline.health
from tests.commands import ROOT, free_port
from tests.factories import DAY, START, make_customer, make_invoice, noon
from tests.servers import debian
from tests.waterline.console.site import make_staff, url
from tests.waterline.health.scrape import scrape

RULES = Path(waterline.health.__file__).with_name("alerts.yml")


def test_a_mail_outage_shows_in_the_metrics_and_on_the_dashboard(db, client, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    make_invoice(customer=make_customer(email="bills@sample.example"))
    with time_machine.travel(noon(START + DAY)):
        call_command("waterline_sweep")
        client.force_login(make_staff("viewer"))
        row = re.search(r"Invoice mail.*?</tr>", client.get(url("index")).text, re.DOTALL)[0]
        assert ("Failing" in row, "On time" in row, scrape(settings)["mail_failing"]) == (True, False, 1)


def test_the_rules_read_the_metrics_that_the_manual_says_to_alert_on(db, settings):
    call_command("waterline_sweep", only=["bill"])
    read = set(re.findall(r"waterline_(\w+)", RULES.read_text()))
    section = (ROOT / "docs" / "operations.md").read_text().split("| Metric |")[1].split("\n\n")[0]
    rows = [row.split("|") for row in section.splitlines()[2:]]
    advised = {name for row in rows if row[3].strip() for name in re.findall(r"`(\w+)", row[1])}
    assert read == advised <= scrape(settings).keys()


def test_promtool_takes_the_rules_and_they_fire(tmp_path):
    def case(series, alerts):
        given = [
            {"series": f'waterline_{name}{{job="w"}}', "values": f"{value}x30"}
            for name, value in series.items()
        ]
        firing = 'count by (alertname) (ALERTS{alertstate="firing", job="w"})'
        wanted = [{"labels": f'{{alertname="Waterline{name}"}}', "value": 1} for name in alerts]
        test = {"expr": firing, "eval_time": "20m", "exp_samples": wanted}
        return {"interval": "1m", "input_series": given, "promql_expr_test": [test]}

    promtool = os.environ.get("PROMTOOL") or debian("promtool")
    cases = [
        case({"mail_failing": 77, "billing_lag_seconds": 1000, "paused": 0}, ["MailFailing", "BillingLags"]),
        case({"mail_failing": 0, "billing_lag_seconds": 1000, "paused": 1}, []),
    ]
    (tmp_path / "cases.yml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": cases}))
    for command in (["check", "rules", RULES], ["test", "rules", tmp_path / "cases.yml"]):
        done = subprocess.run([promtool, *command], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
