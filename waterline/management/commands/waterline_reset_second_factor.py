from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from customers.common.errors import Refused
from waterline.access import second_factor


class Command(BaseCommand):
    help = "Remove the second factor of someone who has lost it, so that they can set up another."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", help="The name that they sign in with.")

    def handle(self, *args: Any, username: str, **options: Any) -> None:
        model: Any = get_user_model()
        try:
            user = model._default_manager.get(**{model.USERNAME_FIELD: username})
        except (ObjectDoesNotExist, ValidationError, ValueError):
            raise CommandError(f"No user signs in as {username}.") from None
        try:
            second_factor.reset(user=user, actor="cli", now=timezone.now())
        except Refused as error:
            raise CommandError(str(error)) from None
        self.stdout.write(f"The second factor of {username} is removed.")
