"""What a customer owes: payments on account, set-off, promotions and write-offs."""
