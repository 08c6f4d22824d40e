"""The rates with which invoices state their tax in the seller's tax currency."""

from rest_framework import serializers

from billing.models import ExchangeRate
from billing.parties import exchange_rates
from waterline.api.fields import Day, Exact, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.routes.imports import Upload
from waterline.api.serializers import StrictModelSerializer, StrictSerializer
from waterline.files.exchange_rates import read_euro_rates
from waterline.files.options import ReadOptions
from waterline.imports.bank import READ_OPTIONS

routes = Routes("Exchange rates")


class NewRate(StrictSerializer):
    currency = Text(max_length=3, help_text="The invoices'.")
    day = Day()
    rate = Exact(help_text="In the seller's `tax_currency`, for one unit of `currency`.")


class ExchangeRateSerializer(StrictModelSerializer):
    class Meta:
        model = ExchangeRate
        fields = ("id", "currency", "day", "rate", "tax_currency", "created_by", "created_at")
        validators = ()


class RateFilters(Page):
    currency = Text(required=False)
    day = Day(required=False)


class RatesUpload(Upload):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {
            name: field for name, field in super().get_fields().items() if name in ("file", *READ_OPTIONS)
        }


class ImportedRatesSerializer(StrictSerializer):
    added = serializers.IntegerField()
    known = serializers.IntegerField(help_text="Their day had a rate already, which stays.")
    first_day = Day()
    last_day = Day()
    notes = serializers.ListField(child=Text(), help_text="What was assumed, and what was left out.")


@routes.add("GET", "exchange-rates", query=RateFilters, reply=ExchangeRateSerializer, order=["-day", "-id"])
def list_exchange_rates(call: Call) -> object:
    """List exchange rates, the latest first."""
    return ExchangeRate.objects.all()


@routes.add("POST", "exchange-rates", body=NewRate, reply=ExchangeRateSerializer, status=201)
def set_exchange_rate(call: Call) -> ExchangeRate:
    """Give a day's exchange rate.

    It replaces the one that the day had. Issued invoices keep theirs, and those that wait go on with the next run.
    """
    return exchange_rates.set_exchange_rate(**call.data, **call.by)


@routes.add("POST", "exchange-rates/import", body=RatesUpload, upload=True, reply=ImportedRatesSerializer)
def import_exchange_rates(call: Call) -> object:
    """Import the European Central Bank's CSV, of one day or of all.

    The last 92 days of the file are taken. A day that has a rate keeps it.
    """
    file = read_euro_rates(call.data["file"], ReadOptions.from_json(call.data))
    done = exchange_rates.import_euro_rates(per_euro=file.per_euro, **call.by)
    return done._asdict() | {"notes": file.notes}


@routes.add("DELETE", "exchange-rates/{exchange_rate}", status=204)
def remove_exchange_rate(call: Call, exchange_rate: ExchangeRate) -> None:
    """Remove an exchange rate. Issued invoices keep theirs."""
    exchange_rates.remove_exchange_rate(exchange_rate=exchange_rate, **call.by)
