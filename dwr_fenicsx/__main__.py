"""``python -m dwr_fenicsx``."""

from dwr_fenicsx.cli.main import program

program()
