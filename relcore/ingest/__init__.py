"""From users' files to validated Parquet."""
