"""What only copies of released notebooks still call. Nothing else imports it."""
