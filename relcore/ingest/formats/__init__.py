"""From bytes to cells: text, workbooks, Parquet, data frames and queries."""
