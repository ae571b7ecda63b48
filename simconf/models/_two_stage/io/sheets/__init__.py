"""Tables in CSV files and workbooks, for a reader that knows their columns and levels."""
