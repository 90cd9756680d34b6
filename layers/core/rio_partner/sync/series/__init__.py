"""Time series. They share requests, paging, tokens and the job with lists, and nothing else."""
