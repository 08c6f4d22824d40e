"""Importing usage and revenue from a file, and backtesting two files before their customer exists."""

from dataclasses import fields, replace

from rest_framework import serializers

from customers.models import Customer
from pricing.backtest.invoices import PERIODS
from pricing.terms import COSTS_FIRST, MAX_DAYS, SCHEMES
from waterline.api.fields import Exact, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.problems import Problem
from waterline.api.routes.jobs import STARTS_JOB
from waterline.api.serializers import StrictSerializer
from waterline.files import ReadOptions
from waterline.imports.options import SWITCHES, ImportOptions
from waterline.imports.trial import PAYMENTS_OPTIONS, TrialOptions
from waterline.jobs import start
from waterline.models.jobs import Job

routes = Routes("Imports")


def _option_fields() -> dict[str, serializers.Field]:
    found: dict[str, serializers.Field] = {}
    for option in fields(ReadOptions):
        choices, about = option.metadata["choices"], option.metadata["help"]
        found[option.name] = (
            serializers.ChoiceField(choices, required=False, help_text=about)
            if choices
            else Text(max_length=2000, required=False, allow_blank=True, help_text=about)
        )
    return found


class FileOptions(StrictSerializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return super().get_fields() | _option_fields()


class Upload(FileOptions):
    file = serializers.FileField(allow_empty_file=True)


class ImportSwitches(FileOptions):
    def get_fields(self) -> dict[str, serializers.Field]:
        switches = {
            name: serializers.BooleanField(required=False, help_text=about)
            for name, about in SWITCHES.items()
        }
        return {**super().get_fields(), **switches}


class NewImport(Upload, ImportSwitches):
    customer = Reference(Customer, required=False, help_text="The file can then touch no other customer.")
    preview = serializers.BooleanField(default=True, help_text="With false, the file is imported at once.")


class NewCustomerImport(Upload):
    preview = serializers.BooleanField(default=True, help_text="With false, the file is imported at once.")


class NewTrial(Upload):
    revenue = serializers.FileField(
        allow_empty_file=True, required=False, help_text="The payments export, unless `file` has the revenue."
    )
    prices = Text(
        max_length=20_000, required=False, help_text="For a file of usage alone: NAME=RATE, one on each line."
    )
    min_history_days = serializers.IntegerField(
        min_value=1, max_value=MAX_DAYS, required=False, help_text="Days charged at list price first."
    )
    scheme = serializers.ChoiceField(
        (*SCHEMES, COSTS_FIRST), required=False, help_text="Whose days to give. By default steady."
    )
    invoice_period = serializers.ChoiceField(
        PERIODS, required=False, help_text="The period to judge cash and profit by. By default daily."
    )
    monthly_costs = Exact(
        required=False, help_text="The customer's other costs. By default they are assumed."
    )

    def get_fields(self) -> dict[str, serializers.Field]:
        options = _option_fields()
        return super().get_fields() | {name: options[option] for name, option in PAYMENTS_OPTIONS.items()}


class KeepTrial(StrictSerializer):
    external_id = Text(max_length=200)
    name = Text(max_length=200, required=False)
    currency = Text(max_length=3, required=False, help_text="By default that of the files, or else USD.")


@routes.add("POST", "imports", body=NewImport, upload=True, customer=True, **STARTS_JOB)
def start_import(call: Call) -> Job:
    """Upload a bill, a payments export, or a file of usage or daily revenue.

    The job's result is a preview, and nothing changes until it is confirmed.
    With a customer's own key, only revenue is read.
    """
    file = call.data["file"]
    return start.start_import(
        file=file,
        file_name=file.name,
        options=_options(call),
        customer=call.key.customer or call.data.get("customer"),
        preview=call.data["preview"],
        by_customer=call.key.customer is not None,
        **call.by,
    )


@routes.add("POST", "customer-imports", body=NewCustomerImport, upload=True, **STARTS_JOB)
def start_customer_import(call: Call) -> Job:
    """Upload a sheet of customers, with columns named like the fields of a customer and a contract.

    A row with a `price_list` opens a contract, at list price unless it names a `scheme`. The job's result is a
    preview, which is confirmed like that of any import.
    """
    file, options = call.data["file"], ImportOptions.from_json(call.data)
    return start.start_import(
        file=file,
        file_name=file.name,
        options=options,
        preview=call.data["preview"],
        of_customers=True,
        **call.by,
    )


@routes.add("POST", "imports/{job}/preview", body=ImportSwitches, customer=True, **STARTS_JOB)
def preview_again(call: Call, job: Job) -> Job:
    """Preview the same file with other options, which replace the earlier ones."""
    return start.preview_again(preview=job, options=_options(call), **call.by)


@routes.add("POST", "imports/{job}/confirm", customer=True, **STARTS_JOB)
def confirm_import(call: Call, job: Job) -> Job:
    """Import the file that a job previewed, all or nothing."""
    return start.confirm_import(preview=job, **call.by)


@routes.add("POST", "trials", body=NewTrial, upload=True, **STARTS_JOB)
def start_trial(call: Call) -> Job:
    """Backtest a bill (`file`) and a payments export (`revenue`), with no customer set up.

    The job's result has `summary`, `days` and `warnings`. The payments export has options of its own, such as
    `revenue_date_order`.
    """
    given = call.data
    payments = given.get("revenue")
    return start.start_trial(
        bill=given["file"],
        bill_name=given["file"].name,
        payments=payments,
        payments_name=payments.name if payments else "",
        options=TrialOptions.from_fields(given),
        **call.by,
    )


@routes.add("POST", "trials/{job}/customer", body=KeepTrial, **STARTS_JOB)
def keep_trial(call: Call, job: Job) -> Job:
    """Turn a trial into a customer, with its days and a price list. Asked again, it gives the same job."""
    return start.start_keeping(trial=job, **call.data, **call.by)


def _options(call: Call) -> ImportOptions:
    options = ImportOptions.from_json(call.data)
    if not call.key.customer_id:
        return options
    for name in SWITCHES:
        if name in call.data and call.data[name] != (name == "revenue_only"):
            raise Problem(403, "A customer's key imports only revenue.", field=name)
    return replace(options, revenue_only=True)
