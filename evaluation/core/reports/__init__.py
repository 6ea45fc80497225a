"""Tables, plots and pages, for every command."""
