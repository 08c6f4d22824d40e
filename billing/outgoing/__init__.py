"""Sending what `billing.queues` has queued: mail, notices, webhooks and amounts for platforms."""
