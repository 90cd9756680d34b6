"""What a stream with files holds, what it lacks, and how a file is removed. `lists/` fills it."""
