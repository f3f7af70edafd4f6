"""Random rough problems, in families, with answers from closed forms and series."""
