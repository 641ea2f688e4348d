"""A trial's record: who did what, what each run changed, and which sign-offs hold."""
