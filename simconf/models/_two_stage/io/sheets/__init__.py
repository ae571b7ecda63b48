"""Read and write a table with known columns and levels, as a CSV file or a workbook."""
