"""Where Stripe and Lago send their webhooks. A signature takes the place of an API key."""

from collections.abc import Mapping

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from billing.connectors.load import load_connector
from billing.connectors.reporting import BadSignature, ReportingConnector
from billing.outgoing.outbox.read_back import take_hint
from customers.common.options import options
from waterline.access.shares import count_keyless
from waterline.api.problems import Problem
from waterline.api.reading import check_values, read_body
from waterline.api.view import ApiView


class PlatformWebhook(ApiView):
    def answer(self, request: HttpRequest, names: Mapping[str, str]) -> HttpResponse:
        if request.method != "POST":
            raise Problem(405, "This route takes POST.", headers={"Allow": "POST"})
        name = names["connector"]
        connector = load_connector(name) if name in options().CONNECTORS else None
        if not isinstance(connector, ReportingConnector):
            count_keyless(request, now=timezone.now())
            raise Problem(404, "No connector of that name takes webhooks.")
        body = read_body(request)
        check_values(body)
        try:
            hint = connector.read_webhook(body, request.headers)
        except BadSignature as error:
            count_keyless(request, now=timezone.now())
            raise Problem(400, str(error)) from None
        except ValueError:
            raise Problem(400, "The body is not valid JSON.") from None
        take_hint(destination=name, hint=hint, now=timezone.now())
        return HttpResponse(status=200)
