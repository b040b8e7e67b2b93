"""Tables whose rows are not patients, turned into those whose rows are."""
