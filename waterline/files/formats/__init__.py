"""From bytes to blocks of text: CSV, JSON, xlsx and Parquet."""
