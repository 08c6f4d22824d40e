"""What is sent to platforms, webhooks and mail."""
