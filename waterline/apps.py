from types import ModuleType

from django.apps import AppConfig
from django.conf import settings

from waterline.installed import check_package_names, drop_repeats


class WaterlineConfig(AppConfig):
    name = "waterline"
    label = "waterline"
    verbose_name = "Waterline"
    default_auto_field = "django.db.models.BigAutoField"

    def __init__(self, app_name: str, app_module: ModuleType | None) -> None:
        super().__init__(app_name, app_module)
        # Again, since settings may have added to sys.path after they imported us.
        check_package_names()
        if isinstance(settings.INSTALLED_APPS, list):
            drop_repeats(settings.INSTALLED_APPS)

    def ready(self) -> None:
        from waterline import checks, tasks  # noqa: F401
