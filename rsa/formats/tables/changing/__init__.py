"""Changes to a user's own table, which leave the rest of it as it is."""
