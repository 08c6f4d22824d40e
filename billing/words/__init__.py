"""The words for a balance, a rate and a status, which pages, mail and documents share."""
