from contextlib import contextmanager

from django.db import transaction


@contextmanager
def undone():
    """The database forgets all that happens inside."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
