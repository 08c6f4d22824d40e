"""Setting up, giving and changing one's own second factor."""

import pyotp
import segno
from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseRedirect

from billing.models import Seller
from customers.common.encryption import decrypt, encrypt
from customers.common.errors import Refused
from customers.common.options import options
from waterline.access import second_factor
from waterline.console import session
from waterline.console.pages import Visit, onward, show_outside, staff_page
from waterline.models.sign_in import SecondFactor
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM, notify
from waterline.presentation.sign_in import with_retry_after

TITLE = "Your second factor"
# In the session: the user's id, and the secret that they have been shown but have not yet confirmed.
PENDING = "waterline_pending_second_factor"


@staff_page("view", FORM, before_second_factor=True)
def own(visit: Visit) -> HttpResponse:
    factor = second_factor.factor_of(visit.request.user)
    if factor is None:
        return _set_up(visit)
    return _change(visit, factor) if session.has_given(visit.request, factor) else _ask(visit, factor)


def _set_up(visit: Visit) -> HttpResponse:
    request, user = visit.request, visit.request.user
    owner, stored = request.session.get(PENDING, (None, ""))
    secret = decrypt(stored) or ""
    if owner != str(user.pk) or not secret:
        secret = pyotp.random_base32()
        request.session[PENDING] = (str(user.pk), encrypt(secret))

    def act(data: dict[str, str]) -> HttpResponse:
        codes = second_factor.turn_on(user=user, secret=secret, code=data["code"], **visit.by)
        del request.session[PENDING]
        session.note_given(request, SecondFactor.objects.get(user_id=str(user.pk)))
        return _show_codes(visit, "Your second factor is on", codes)

    # In the address that an app reads, a colon parts the issuer from the account.
    issuer = f"Waterline {Seller.current().name[:40]}".replace(":", " ").strip()
    address = pyotp.TOTP(secret).provisioning_uri(
        user.get_username()[:100].replace(":", " "), issuer_name=issuer
    )
    required = "This site requires one of all staff. " if options().REQUIRE_SECOND_FACTOR else ""
    return visit.ask(
        form_of(visit.posted, code=_code_field("The six digits that the app shows.", autofocus=False)),
        act,
        "Set up a second factor",
        button="Turn it on",
        template="second_factor_set_up",
        lead=f"{required}After your password, the console will ask for a code from your phone.",
        picture=segno.make_qr(address).svg_data_uri(scale=4, light="#fff"),
        secret=" ".join(secret[at : at + 4] for at in range(0, len(secret), 4)),
    )


def _ask(visit: Visit, factor: SecondFactor) -> HttpResponse:
    form = form_of(visit.posted, code=_code_field())
    refusal = _use_code(visit, factor, form)
    if form.is_valid():
        session.note_given(visit.request, factor)
        before = len(factor.recovery_hashes)
        factor.refresh_from_db()
        if (left := len(factor.recovery_hashes)) < before:
            notice = f"Recovery codes left: {left}. You can make new ones under Second factor."
            notify(visit.request, notice, messages.WARNING)
        return HttpResponseRedirect(onward(visit.request))
    page = show_outside(visit.request, "Enter your code", "second_factor", form=form, button="Continue")
    return with_retry_after(page, refusal)


def _change(visit: Visit, factor: SecondFactor) -> HttpResponse:
    off = "Move it to another phone" if options().REQUIRE_SECOND_FACTOR else "Turn it off"
    change = forms.ChoiceField(
        label="What to do",
        choices=[("renew", "Make new recovery codes, in place of the old"), ("off", off)],
        initial="renew",
        widget=forms.RadioSelect,
    )
    form = form_of(visit.posted, change=change, code=_code_field())
    refusal = _use_code(visit, factor, form)
    if not form.is_valid():
        lead = f"It is on. Recovery codes left: {len(factor.recovery_hashes)}."
        return with_retry_after(visit.show("form", TITLE, form=form, button="Confirm", lead=lead), refusal)
    if form.cleaned_data["change"] == "renew":
        codes = second_factor.renew_recovery_codes(factor=factor, **visit.by)
        return _show_codes(visit, "Your new recovery codes", codes)
    try:
        second_factor.turn_off(user=visit.request.user, **visit.by)
    except Refused as error:
        return visit.refused(error, "second_factor")
    session.note_turned_off(visit.request)
    return visit.redirect("second_factor", notice="Your second factor is off. Its codes no longer work.")


def _use_code(visit: Visit, factor: SecondFactor, form: forms.Form) -> Refused | None:
    """A refusal also goes on the form."""
    if form.is_valid():
        try:
            second_factor.use_code(factor=factor, code=form.cleaned_data["code"], **visit.by)
        except Refused as error:
            form.add_error("code", str(error).removeprefix("code: "))
            return error
    return None


def _show_codes(visit: Visit, title: str, codes: list[str]) -> HttpResponse:
    return visit.show("recovery_codes", title, codes=codes, onward=onward(visit.request))


def _code_field(
    hint: str = "From your authenticator app, or one of your recovery codes.", *, autofocus: bool = True
) -> forms.Field:
    attributes = {"autocomplete": "one-time-code", "autocapitalize": "none", "autofocus": autofocus}
    return forms.CharField(label="Code", max_length=50, help_text=hint, widget=forms.TextInput(attributes))
