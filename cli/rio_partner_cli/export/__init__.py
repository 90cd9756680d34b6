"""Records as CSV, JSON Lines or Parquet, in flat memory."""
