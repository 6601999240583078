"""Old history as Parquet files, in a folder or on S3."""
