import uuid

from django.db import models

from customers.models import Customer


class Job(models.Model):
    """Work that takes too long for a request. This row is the truth; a Celery message only hurries it."""

    class Kind(models.TextChoices):
        PREVIEW = "import_preview", "Import preview"
        IMPORT = "import", "Import"
        TRIAL = "trial", "Trial"
        KEEP_TRIAL = "keep_trial", "New customer from a trial"
        RECOMPUTE = "recompute", "Recompute"
        BILLING_RUN = "billing_run", "Billing run"
        PRICE_PREVIEW = "price_preview", "Preview of a price change"
        BILL_CHANGES = "bill_changes", "Preview of a price change, for the API"
        BOOK = "book_backtest", "Backtest of the book"
        QUOTE = "quote", "Quote"
        BACKTEST = "backtest", "Backtest"

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        SUCCEEDED = "succeeded"
        FAILED = "failed"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    kind = models.CharField(max_length=20, choices=Kind.choices)
    customer = models.ForeignKey(Customer, models.CASCADE, null=True, blank=True, related_name="jobs")
    actor = models.TextField()
    status = models.CharField(max_length=10, choices=Status.choices, default=Status.QUEUED)
    progress = models.PositiveSmallIntegerField(default=0, help_text="In percent.")
    params = models.JSONField(default=dict, blank=True)
    result = models.JSONField(null=True, blank=True)
    # {"message", "field", "row", "column"}. `field` is the option or input that would mend it.
    error = models.JSONField(null=True, blank=True)
    # By file: its header and first rows, for a page to ask what the columns are. They go when the file does.
    first_rows = models.JSONField(null=True, blank=True)
    # What a trial read from its files, for its report.
    days = models.JSONField(null=True, blank=True)
    # The customer started it, and not the provider, so it counts against their limits.
    by_customer = models.BooleanField(default=False, db_default=False)
    attempts = models.PositiveSmallIntegerField(default=0)
    # The preview or trial whose files this job took over.
    follows = models.OneToOneField("self", models.SET_NULL, null=True, blank=True, related_name="followed_by")
    created_at = models.DateTimeField(db_index=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["created_at"], condition=models.Q(finished_at=None), name="waterline_jobs_to_do"
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.file_name}" if self.file_name else self.get_kind_display()

    @property
    def finished(self) -> bool:
        return self.finished_at is not None

    @property
    def file_name(self) -> str:
        return self.params.get("file_name", "")

    @property
    def of_customers(self) -> bool:
        """Its file holds customers, and not usage or revenue."""
        return self.params.get("of_customers", False)


class JobFileChunk(models.Model):
    """A piece of an uploaded file. The web server and the worker share no disk."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="chunks", db_index=False)
    position = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "position"], name="waterline_one_job_chunk")]

    def __str__(self) -> str:
        return f"Chunk {self.position}"
