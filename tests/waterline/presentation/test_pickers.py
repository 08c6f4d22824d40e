import re

import pytest
from django.core.exceptions import ValidationError

from billing.models import PriceList
from customers.days import time_zones
from tests.factories import make_customer
from tests.waterline.console.site import every_path, make_site, make_staff, url
from tests.waterline.presentation.test_sent_twice import form_at
from waterline.presentation.forms.fields import CurrencyField, TimeZoneField


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        *[(typed, "GBP") for typed in ("gbp", " GBP ", "British pounds", "sterling", "£")],
        *[("Euro", "EUR"), ("us dollar", "USD"), ("yen", "JPY"), ("złoty", "PLN"), ("dem", "DEM")],
    ],
)
def test_a_currency_is_understood(typed, code):
    assert CurrencyField().clean(typed) == code


@pytest.mark.parametrize(
    ("typed", "zone"),
    [
        *[(typed, "Europe/London") for typed in ("London", "europe/london", "united kingdom")],
        *[("new york", "America/New_York"), ("São Paulo", "America/Sao_Paulo"), ("utc", "UTC")],
        *[("Istanbul", "Europe/Istanbul"), ("Mumbai", "Asia/Kolkata"), ("calcutta", "Asia/Calcutta")],
    ],
)
def test_a_time_zone_is_understood(typed, zone):
    assert TimeZoneField().clean(typed) == zone


def test_every_zone_that_can_be_stored_stays_as_it_is():
    assert [zone for zone in time_zones() if TimeZoneField().clean(zone) != zone] == []


@pytest.mark.parametrize("field", [CurrencyField(), TimeZoneField()])
def test_all_that_is_offered_is_taken_by_value_and_by_label(field):
    for value, label in field.choices().labels.items():
        assert {field.clean(typed) for typed in (value, value.lower(), label)} == {value}


@pytest.mark.parametrize(
    ("field", "typed", "said"),
    [
        (
            CurrencyField,
            "dollar",
            "more than one currency. Did you mean US Dollar (USD), Canadian Dollar (CAD)",
        ),
        (CurrencyField, "$", "more than one currency"),
        (CurrencyField, "pound", "Did you mean British Pound (GBP)"),
        (CurrencyField, "GPB", "British Pound (GBP)"),
        (CurrencyField, "swiss", "Did you mean Swiss Franc (CHF)?"),
        (CurrencyField, "XXX", "No currency is called"),
        (CurrencyField, "\0" * 5000, "Pick one from the list"),
        (TimeZoneField, "Londn", "Did you mean Europe/London?"),
        (TimeZoneField, "York", "Did you mean America/New_York?"),
        (TimeZoneField, "Australia", "more than one time zone"),
        (TimeZoneField, "GMT+1", "No time zone is called"),
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_what_is_unclear_is_refused_with_the_near_ones(field, typed, said):
    with pytest.raises(ValidationError) as refused:
        field().clean(typed)
    assert said in refused.value.messages[0]


def test_no_page_has_a_bare_box_for_either(db, client):
    client.force_login(make_staff("superuser"))
    pages = [client.get(path) for path in every_path(make_site()).values()]
    html = "".join(page.text for page in pages if page["Content-Type"].startswith("text/html"))
    boxes = re.findall(r'<input type="text" name="\w*(?:currency|time_zone)"[^>]*>', html)
    assert len(boxes) >= 8
    assert [box for box in boxes if ' list="' not in box] == []


def test_forms_store_the_code(db, client):
    client.force_login(make_staff("superuser"))
    customer = make_customer()
    path = url("edit_customer", customer.pk)
    client.post(path, form_at(client, path, currency="gbp", time_zone="London"))
    customer.refresh_from_db()
    assert (customer.currency, customer.time_zone) == ("GBP", "Europe/London")
    path = url("new_price_list")
    kept = client.post(path, form_at(client, path, currency="pound")).text
    assert ('value="pound"' in kept, "Did you mean" in kept) == (True, True)
    assert not PriceList.objects.exists()
