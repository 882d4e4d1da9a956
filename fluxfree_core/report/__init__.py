"""What users read and look at: the console, tables, plots, fields and the HTML page."""
