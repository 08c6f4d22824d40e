"""Every object that a route names, in its path, body or query, is found here."""

import re
from typing import Any

from django.db.models import Model, QuerySet

from billing.models import PriceList
from customers.common.errors import storable
from customers.models import Customer, Resource
from waterline.access import visible as rule
from waterline.api.problems import Problem
from waterline.log_context import note_customer
from waterline.models.jobs import Job
from waterline.models.keys import ApiKey

# The field that stands for an object in the API, where that is not its number.
NAMED_BY: dict[type[Model], str] = {Customer: "external_id", Resource: "code", PriceList: "code", Job: "id"}
_FORMS: dict[type[Model], str] = {Job: r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"}


def visible(model: type[Model], key: ApiKey) -> QuerySet[Any]:
    if key.customer is None:
        return model._default_manager.all()
    if model is Job:
        what_ifs = key.customer.jobs.filter(kind__in=[Job.Kind.QUOTE, Job.Kind.BACKTEST])
        return (rule.uploads(key.customer, actor_prefix=key.actor) | what_ifs).filter(actor=key.actor)
    return rule.visible(model, key.customer)


def find(model: type[Model], name: str, key: ApiKey, *, field: str | None = None) -> Any:
    """Another customer's object gets the very reply of one that does not exist."""
    form = _FORMS.get(model, ".+" if model in NAMED_BY else "[0-9]{1,18}")
    if re.fullmatch(form, name) and storable(name):
        found = visible(model, key).filter(**{NAMED_BY.get(model, "pk"): name}).first()
        if found is not None:
            note_customer(found)
            return found
    raise Problem(404, f"There is no {model._meta.verbose_name} {name[:200]!r}.", field=field)
