"""These modules turn bytes into cells, from text, workbooks, Parquet, data frames and queries."""
