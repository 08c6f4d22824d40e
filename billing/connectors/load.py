"""Building a connector from the settings."""

from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from billing.connectors import Connector
from billing.models.contract import WATERLINE
from billing.models.outbox import WEBHOOK
from customers.common.options import options

BUILT_IN = {
    "stripe": "billing.connectors.stripe.StripeConnector",
    "lago": "billing.connectors.lago.LagoConnector",
}


def load_connector(name: str) -> Connector:
    where = f'WATERLINE["CONNECTORS"]["{name}"]'
    if name in (WATERLINE, WEBHOOK):
        raise ImproperlyConfigured(f"{where}: that name is taken. Choose another.")
    if name not in options().CONNECTORS:
        raise ImproperlyConfigured(f"{where} is not set.")
    try:
        given = dict(options().CONNECTORS[name])
        path = given.pop("class", BUILT_IN.get(name))
        if path is None:
            raise ImproperlyConfigured(f'{where} needs a "class": the dotted path of its connector.')
        connector: Connector = import_string(path)(**given)
    except (ImportError, TypeError, ValueError) as error:
        raise ImproperlyConfigured(f"{where}: {error}") from error
    return connector
