"""What the ways in store for themselves."""

from waterline.models.digest import StaffDigest
from waterline.models.forms import SentForm
from waterline.models.imports import ColumnChoice, FocusPart
from waterline.models.jobs import Job, JobFileChunk
from waterline.models.keys import ApiKey, StoredReply
from waterline.models.notes import CustomerNote
from waterline.models.sign_in import Attempts, Invitation, SecondFactor, SignInLink
from waterline.models.summary import DashboardSummary

__all__ = [
    "ApiKey",
    "Attempts",
    "ColumnChoice",
    "CustomerNote",
    "DashboardSummary",
    "FocusPart",
    "Invitation",
    "Job",
    "JobFileChunk",
    "SecondFactor",
    "SentForm",
    "SignInLink",
    "StaffDigest",
    "StoredReply",
]
