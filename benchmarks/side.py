"""One side of `benchmarks.against`: for each part named on standard input, it prints a line of rates.

It runs on the other checkout's code too, so it uses only what 1.1.0 has.
"""

import json
import sys
import time
from functools import cache

from benchmarks.site import running_site

customers = int(sys.argv[1])
BACK_DATED_DAYS = 30

with running_site() as site:
    # Models can be imported only once the site runs.
    from django.utils import timezone

    from benchmarks import imports, ingest, population
    from benchmarks.billing_run import day_run
    from billing.models import PriceList
    from customers.days import DAY
    from waterline.jobs.prices import preview_change
    from waterline.jobs.start import start_price_preview

    # The caller takes the turns. Of three rounds of events, the first warms the server up.
    imports.ROUNDS, ingest.ROUNDS = 1, 3

    @cache
    def populated() -> str:
        site.use_copy("empty", "populated")
        population.populate(5 * customers, days=60, hurry=True)
        return "populated"

    def billing() -> dict[str, float]:
        return {"invoices": 5 * customers / day_run(site, populated()).seconds}

    def events() -> dict[str, float]:
        return {"events": ingest.ingest(site, populated(), customers=100)[0]}

    def import_files() -> dict[str, float]:
        return {f"{kind}_rows": rate for kind, rate in imports.import_rates(site).items() if kind != "copy"}

    def preview() -> dict[str, float]:
        """Of a price that is back-dated over days which were charged at list price."""
        site.use_copy("empty")
        population.populate(customers, hurry=True)
        population.add_history(BACK_DATED_DAYS)
        price_list, now = PriceList.objects.get(), timezone.now()
        prices = price_list.versions.get().prices
        prices["rates"]["cpu"]["rate"] = "0.03"
        first = population.yesterday() - DAY * BACK_DATED_DAYS
        job = start_price_preview(
            price_list=price_list, prices=prices, starts_on=first, actor="benchmark", now=now
        )
        start = time.perf_counter()
        result = preview_change(job, lambda fraction: None, now)
        seconds = time.perf_counter() - start
        assert result["changes"]
        assert not result["held"]
        return {"previews": customers / seconds}

    parts = {"ready": dict, "billing": billing, "events": events, "imports": import_files, "preview": preview}
    for line in sys.stdin:
        print(json.dumps(parts[line.strip()]()), flush=True)
