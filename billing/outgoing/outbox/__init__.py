"""What is to be sent elsewhere, kept in Postgres until it has arrived."""
