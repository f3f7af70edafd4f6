"""From text to a Case: case files, formulas, mesh files and .prm files. Knows no solver."""
