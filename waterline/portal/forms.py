"""The portal's own forms. They only collect input: the business actions check and store it."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms

from billing.models import Schedule
from customers.models import Customer, Member, Resource
from waterline.presentation.forms.file_options import option_fields
from waterline.presentation.forms.passwords import password_field


class SignInForm(forms.Form):
    username = forms.CharField(
        label="E-mail or username",
        max_length=254,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none", "autofocus": True}),
    )
    password = password_field("Password", "current-password")


class DetailsForm(forms.Form):
    name = forms.CharField(label="Company name", max_length=200)
    address = forms.CharField(max_length=1000, required=False, widget=forms.Textarea({"rows": 4}))
    postcode = forms.CharField(max_length=20, required=False)
    town = forms.CharField(max_length=100, required=False)
    tax_id = forms.CharField(label="Tax ID", max_length=100, required=False)
    buyer_reference = forms.CharField(
        label="Your reference", max_length=200, required=False, help_text="Such as a purchase order's number."
    )
    email = forms.EmailField(label="Send invoices to", max_length=254, required=False)
    mail = forms.ChoiceField(label="How often", choices=Customer.Mail.choices)

    def clean_address(self) -> str:
        return str(self.cleaned_data["address"]).replace("\r\n", "\n")


class InviteForm(forms.Form):
    email = forms.EmailField(label="E-mail", max_length=254)
    role = forms.ChoiceField(choices=Member.Role.choices, initial=Member.Role.VIEWER)


class KeyForm(forms.Form):
    name = forms.CharField(label="What the key is for", max_length=50)


class AlertForm(forms.Form):
    amount = forms.DecimalField(max_digits=24, error_messages={"invalid": "Give a sum, such as 1500."})

    def __init__(self, *args: Any, currency: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["amount"].label = f"Sum in {currency}, before tax"


class AcceptForm(forms.Form):
    agree = forms.BooleanField(
        label="I agree to the terms below",
        error_messages={"required": "Tick the box to accept."},
    )


class DeclineForm(forms.Form):
    reason = forms.CharField(label="Your reason, if you like", max_length=1000, required=False)


class SubmitReportForm(forms.Form):
    draft = forms.CharField(widget=forms.HiddenInput)
    note = forms.CharField(label="Note (optional)", max_length=1000, required=False)


class FileOptionsForm(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields.update(option_fields())


class DailyRevenueForm(forms.Form):
    file = forms.FileField(help_text="CSV, Excel or JSON, with a column of dates and a column of revenue.")


class CalculatorForm(forms.Form):
    def __init__(
        self,
        *args: Any,
        resources: Sequence[Resource],
        proposal: Schedule | None,
        on_revenue: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.resources = resources
        for resource in resources:
            self.fields[f"use_{resource.code}"] = forms.DecimalField(
                label=f"{resource.name} ({resource.unit})" if resource.unit else resource.name,
                min_value=0,
                max_digits=40,
                required=False,
            )
        if on_revenue:
            self.fields["revenue"] = forms.DecimalField(
                label="The day's revenue",
                max_digits=30,
                required=False,
                help_text="Leave it empty for an estimate.",
            )
        if proposal:
            self.fields["prices"] = forms.ChoiceField(
                choices=[("current", "Today's prices"), ("proposed", "The proposed schedule")], required=False
            )

    def usage(self) -> dict[str, Decimal]:
        return {one.code: self.cleaned_data[f"use_{one.code}"] or Decimal(0) for one in self.resources}
