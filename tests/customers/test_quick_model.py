"""The quick `__init__` must give what Django's own gives."""

import pytest
from django.apps import apps
from django.db import models

from billing.models import Charge
from customers.models.quick import QuickModel
from tests.factories import make_invoice

QUICK = [model for model in apps.get_models() if issubclass(model, QuickModel)]


def by_django(model, *row, **given):
    instance = model.__new__(model)
    models.Model.__init__(instance, *row, **given)
    return instance


def values(instance):
    return {name: value for name, value in vars(instance).items() if name != "_state"}


@pytest.mark.parametrize("model", QUICK)
def test_defaults_are_the_same_and_not_shared(model):
    one, other = model(), model()
    assert values(one) == values(by_django(model))
    assert not any(
        value is vars(other)[name] for name, value in vars(one).items() if isinstance(value, dict | list)
    )


def test_relations_deferred_columns_and_mistakes(db):
    contract = make_invoice().contract
    given = {"contract": contract, "schedule": None, "customer_id": 7, "sequence": 3}
    assert values(Charge(**given)) == values(by_django(Charge, **given))
    assert Charge(**given).contract is contract
    assert Charge.objects.only("day").get().amount == 100
    with pytest.raises(TypeError, match="colour"):
        Charge(colour="red")
