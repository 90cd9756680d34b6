"""The request that gets an application registered with RIO."""
