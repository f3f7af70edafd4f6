"""Tables, result files, ParaView series, plots and the report. Only reads results."""
