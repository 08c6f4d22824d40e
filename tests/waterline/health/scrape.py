from django.test import Client
from prometheus_client.parser import text_string_to_metric_families


def scrape(settings):
    """The metrics, by their names without the prefix."""
    settings.WATERLINE = settings.WATERLINE | {"METRICS_TOKEN": "t"}
    text = Client().get("/metrics", headers={"Authorization": "Bearer t"}).text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    return {sample.name.removeprefix("waterline_"): sample.value for sample in samples}
