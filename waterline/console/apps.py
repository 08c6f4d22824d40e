from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class ConsoleConfig(AppConfig):
    name = "waterline.console"
    label = "waterline_console"
    verbose_name = "Waterline console"

    def ready(self) -> None:
        from billing.outgoing.notices.kinds import KINDS, Kind
        from waterline.console import digest, roles

        KINDS[digest.KIND] = Kind(digest.context, queue_due=digest.queue_digests)

        # The signal is sent only for apps that have models.
        post_migrate.connect(roles.create_groups, sender=apps.get_app_config("waterline"))
