import struct
import zlib
from collections.abc import Collection, Sequence
from typing import Any

import msgspec
from django.db import models

from customers.models.customer import Customer
from customers.models.rules import exact_field
from customers.models.usage import Resource

# Format 2 added the last two, which a row has only where its quantity does not tell what the event said.
_COLUMNS = ("source", "id", "customer", "resource", "time", "day", "quantity", "type", "properties")


class EventKey(models.Model):
    """Digests of an event's identity and content, until a sweep packs them into a KeyBlock for good."""

    key = models.UUIDField(primary_key=True)
    content = models.BigIntegerField()

    def __str__(self) -> str:
        return str(self.key)


class KeyBlock(models.Model):
    """The packed keys above the previous block's last. They outlive their events, so an old duplicate stays out."""

    last_key = models.UUIDField(primary_key=True)
    # A Bloom filter of the keys. It is stored in the row and the entries apart, so the rows take little memory.
    bloom = models.BinaryField()
    # In order: 16 bytes of key, then 8 of content, big-endian.
    entries = models.BinaryField()

    def __str__(self) -> str:
        return f"Keys up to {self.last_key}"


class KeySweep(models.Model):
    """One row: where the packing of keys goes on, or null between rounds."""

    next_key = models.UUIDField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Packing keys from {self.next_key}"


class EventBatch(models.Model):
    """The new events of one request, for tracing a dispute. Billing reads only the usage days that they fed.

    One compressed row for a batch is several times quicker to write, and smaller, than a row for each event.
    """

    received_at = models.DateTimeField(db_index=True)
    packed = models.BinaryField()
    # Whose events it holds, and for which days, so that a search need not unpack it. Null in older batches.
    customers = models.BinaryField(null=True)
    first_day = models.DateField(null=True, blank=True)
    last_day = models.DateField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Events received at {self.received_at}"

    @staticmethod
    def pack(rows: Sequence[Sequence[object]]) -> bytes:
        # Postgres's own compression takes three times as long.
        return zlib.compress(msgspec.json.encode({"format": 2, "events": rows}), level=1)

    @staticmethod
    def pack_customers(ids: Collection[int]) -> bytes:
        """Four bytes for each. A match in them only says that the batch is worth unpacking."""
        return struct.pack(f"<{len(ids)}I", *(key & 0xFFFFFFFF for key in ids))

    def unpack(self) -> list[dict[str, Any]]:
        """An entry for each event and resource that it fed. If it fed none, `resource` and `quantity` are None."""
        rows = msgspec.json.decode(zlib.decompress(self.packed))["events"]
        return [dict(zip(_COLUMNS, row, strict=False)) for row in rows]


class EarlierMeters(models.Model):
    """How the resources of an event type read events, before one of them was added or changed.

    An EventKey's content is a digest of what was read then, so it takes these to know a repeat.
    """

    event_type = models.CharField(max_length=200, db_index=True)
    meters = models.JSONField()

    def __str__(self) -> str:
        return f"Earlier meters of {self.event_type}"


class Series(models.Model):
    """One customer's gauge or unique count. Its row is the lock for whoever works out its days."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+", db_index=False)
    resource = models.ForeignKey(Resource, models.PROTECT, related_name="+", db_index=False)
    # For a gauge: the last day written, and when that ends. The latter is null while it rests at 0.
    last_day = models.DateField(null=True, blank=True)
    carry_at = models.DateTimeField(null=True, blank=True, db_index=True)
    # The time of its newest level, and the level times microseconds from that day's start until then.
    newest_at = models.DateTimeField(null=True, blank=True)
    area = models.DecimalField(max_digits=48, decimal_places=12, null=True, blank=True)

    class Meta:
        verbose_name_plural = "series"
        constraints = [models.UniqueConstraint(fields=["customer", "resource"], name="waterline_one_series")]

    def __str__(self) -> str:
        return f"Series {self.pk}"


class GaugeLevel(models.Model):
    """A gauge's level from a moment on. It outlives the raw event, since a late one may land beside it."""

    series = models.ForeignKey(Series, models.PROTECT, related_name="+", db_index=False)
    time = models.DateTimeField()
    level = exact_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["series", "time"], name="waterline_one_level")]

    def __str__(self) -> str:
        return f"Level at {self.time}"


class SeenValue(models.Model):
    """The first day on which a unique count saw a value. The key is a digest of series, month and value."""

    key = models.UUIDField(primary_key=True)
    day = models.DateField()

    def __str__(self) -> str:
        return str(self.key)


class UnmatchedEvents(models.Model):
    """A count of the events of one customer, day and type that passed no resource's filters."""

    # A digest of the next four.
    key = models.UUIDField(unique=True)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    day = models.DateField(db_index=True)
    event_type = models.CharField(max_length=200)
    values = models.JSONField(help_text="What they held in the properties that the filters look at.")
    count = models.BigIntegerField()
    last_id = models.TextField(help_text="The id of the last to arrive.")
    last_received_at = models.DateTimeField(db_index=True)

    class Meta:
        verbose_name_plural = "unmatched events"

    def __str__(self) -> str:
        return f"Unmatched {self.event_type} events on {self.day}"
