"""Who may do what: accounts, members, keys, throttling, and what a customer may see."""
