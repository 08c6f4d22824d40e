"""What a month has cost a customer so far, what it may come to, and the alert that they set on it."""
