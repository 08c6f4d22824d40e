"""The forms of a password reset."""

from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password

from waterline.access import accounts

# For a host that has no password validators.
SHORTEST_PASSWORD = 8


def password_field(label: str, autocomplete: str, **more: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=1000, widget=widget, **more)


class ResetForm(forms.Form):
    email = forms.EmailField(label="E-mail", widget=forms.EmailInput({"autocomplete": "email"}))


class NewPasswordForm(forms.Form):
    password = password_field(
        "New password",
        "new-password",
        min_length=SHORTEST_PASSWORD,
        help_text=f"At least {SHORTEST_PASSWORD} characters.",
    )
    again = password_field("The same again", "new-password")

    def __init__(self, *args: Any, user: accounts.User) -> None:
        super().__init__(*args)
        self.user = user

    def clean_password(self) -> str:
        validate_password(self.cleaned_data["password"], self.user)
        return str(self.cleaned_data["password"])

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["password"] != self.cleaned_data["again"]:
            self.add_error("again", "The two passwords differ.")
