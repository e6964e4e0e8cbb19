"""CSV and TSV, one line of the picture a row."""
