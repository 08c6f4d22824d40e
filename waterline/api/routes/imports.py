"""Importing usage and revenue from a file."""

from dataclasses import fields, replace

from rest_framework import serializers

from customers.models import Customer
from waterline.api.fields import Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.problems import Problem
from waterline.api.routes.jobs import STARTS_JOB
from waterline.api.serializers import StrictSerializer
from waterline.files import ReadOptions
from waterline.imports.options import SWITCHES, ImportOptions
from waterline.jobs import start
from waterline.models.jobs import Job

routes = Routes("Imports")


class FileOptions(StrictSerializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        found = super().get_fields()
        for option in fields(ReadOptions):
            choices, about = option.metadata["choices"], option.metadata["help"]
            found[option.name] = (
                serializers.ChoiceField(choices, required=False, help_text=about)
                if choices
                else Text(max_length=2000, required=False, allow_blank=True, help_text=about)
            )
        return found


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


@routes.add("POST", "imports", body=NewImport, upload=True, customer=True, **STARTS_JOB)
def start_import(call: Call) -> Job:
    """Upload a file of usage or daily revenue.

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


def _options(call: Call) -> ImportOptions:
    options = ImportOptions.from_json(call.data)
    if not call.key.customer_id:
        return options
    for name in SWITCHES:
        if name in call.data and call.data[name] != (name == "revenue_only"):
            raise Problem(403, "A customer's key imports only revenue.", field=name)
    return replace(options, revenue_only=True)
