"""Mail other than invoices. An action queues a notice, and the mail sweep writes, sends and retries it.

A new kind needs a file here, a line in `kinds.py`, and `templates/waterline/mail/notices/KIND.txt`.
"""
